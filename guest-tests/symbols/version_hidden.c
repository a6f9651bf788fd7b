// A reference with no version passes over a later version that is hidden, and takes a default one.
//
// libcs: glibc musl
// build: library first; library second; program -lfirst -lsecond
// build: echo 'V1 { local: mine; }; V2 {} V1;' > versions
// build: library first -DVERSION='"@V2"' -Wl,--version-script,versions
// build: library second -DVERSION='"@@V2"' -Wl,--version-script,versions
#include "check.h"

const char *who(void);

#if defined VERSION
__attribute__((symver("who" VERSION))) const char *mine(void) { return NAME; }
#elif defined LIB
const char *who(void) { return NAME; }
#else
int main(void) { puts(who()); }
#endif
