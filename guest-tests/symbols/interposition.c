// The first definition in breadth-first order wins, for functions and data, also inside a library
// that has its own.
//
// matrix: BINDING = lazy now
// libcs: glibc musl
// build: library deep; library first -ldeep; library second; program -lfirst -lsecond
#include "plugins.h"

const char *everywhere(void), *below(void);
void report(void);

const char *everywhere(void) { return NAME; }
const char *variable = NAME;

#if defined LIB_deep || defined LIB_second
const char *below(void) { return NAME; }
#endif

#ifdef LIB_deep
void report(void) { printf("%s %s %s\n", everywhere(), variable, below()); }
#endif

#ifndef LIB
int main(void) { ((void (*)(void))dlsym(RTLD_DEFAULT, "report"))(); }
#endif
