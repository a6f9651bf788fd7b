// RTLD_NEXT walks the definitions of a name in lookup order.
//
// libcs: glibc musl
// build: library first; library second; program -lfirst -lsecond
#include "plugins.h"

void greet(void)
{
    puts(NAME);
    void (*volatile next)(void) = dlsym(RTLD_NEXT, "greet");
    if (next)
        next();
}

#ifndef LIB
int main(void) { greet(); }
#endif
