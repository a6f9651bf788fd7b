// With LD_DYNAMIC_WEAK, a strong definition wins over an earlier weak one.
//
// libcs: glibc
// env: LD_DYNAMIC_WEAK=1
// build: library weak; library strong; program -lweak -lstrong
#include "check.h"

const char *who(void);

#ifdef LIB_weak
__attribute__((weak))
#endif
#ifdef LIB
const char *who(void) { return NAME; }
#else
int main(void) { puts(who()); }
#endif
