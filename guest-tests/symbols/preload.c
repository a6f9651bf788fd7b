// Preloads come after the program and before its libraries, in their order. A missing one is ignored.
//
// libcs: glibc musl
// env: "LD_PRELOAD=$BUILD/libfirst.so absent.so:$BUILD/libsecond.so"
// build: library first; library second; library linked; program -llinked
#include "plugins.h"

const char *in_all(void) { return NAME; }
const char *in_libraries(void), *in_later_ones(void);
void report(void);

#ifdef LIB
const char *in_libraries(void) { return NAME; }
#endif

#if defined LIB_second || defined LIB_linked
const char *in_later_ones(void) { return NAME; }
#endif

#ifdef LIB_linked
void report(void) { printf("%s %s %s\n", in_all(), in_libraries(), in_later_ones()); }
#endif

#ifndef LIB
int main(void) { report(); }
#endif
