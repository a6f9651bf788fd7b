// Libraries that need each other are each started and stopped once, at start-up and in dlopen.
//
// build: cycle() { library $1; library $2 -l$1; library $3 -l$2; library $1 -l$3; }
// build: cycle p q s; cycle x y z; program -lp
#include "announce.h"

#ifndef LIB
int main(void)
{
    puts("main");
    CHECK(dlclose(open_library("libx.so", RTLD_LAZY)) == 0);
}
#endif
