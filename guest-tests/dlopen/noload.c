// RTLD_NOLOAD finds a library that is loaded, by any of its names, and loads none.
//
// libcs: glibc musl
// build: library counter; ln -s libcounter.so alias.so; program
#include "counter.h"

#ifndef LIB
int main(void)
{
    CHECK(!dlopen("libcounter.so", RTLD_LAZY | RTLD_NOLOAD));
    void *counter = open_library("libcounter.so", RTLD_LAZY);
    CHECK(dlopen("libcounter.so", RTLD_LAZY | RTLD_NOLOAD) == counter);
    CHECK(dlopen("alias.so", RTLD_LAZY | RTLD_NOLOAD) == counter);
    CHECK(dlopen("../build/libcounter.so", RTLD_LAZY) == counter);
    CHECK(call(counter, "next") == 11);
}
#endif
