// The last dlclose unloads a library, and the next dlopen relocates and binds a fresh copy.
//
// libcs: glibc
// build: library counter; program
#include "counter.h"

#ifndef LIB
int main(void)
{
    for (int round = 0; round < 3; round++) {
        void *counter = open_library("libcounter.so", RTLD_LAZY);
        REQUIRE(open_library("libcounter.so", RTLD_LAZY) == counter && dlclose(counter) == 0);
        CHECK(call(counter, "next") == 11);
        CHECK(dlclose(counter) == 0 && !is_loaded("libcounter.so"));
    }
}
#endif
