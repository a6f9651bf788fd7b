// A versioned reference is served by any library that has the name in that version, and passes
// over one that has it in another.
//
// libcs: glibc
// build: echo 'V1 { global: *; };' > one; echo 'V2 { global: *; };' > two
// build: library named -DDEFINES -Wl,--version-script,one; library wrong; library right
// build: program -lwrong -lnamed -lright
// build: library named -Wl,--version-script,one
// build: library wrong -DDEFINES -Wl,--version-script,two
// build: library right -DDEFINES -Wl,--version-script,one
#include "check.h"

const char *who(void);

#if defined DEFINES
const char *who(void) { return NAME; }
#elif !defined LIB
int main(void) { puts(who()); }
#endif
