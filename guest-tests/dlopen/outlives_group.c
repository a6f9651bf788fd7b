// A library that outlives the one it came with can still bind to its own dependencies.
//
// libcs: glibc musl
// build: library provider; library user -lprovider; library group -luser; library other -luser
// build: program
#include "provider_and_user.h"

#ifndef LIB
int main(void)
{
    void *group = open_library("libgroup.so", RTLD_LAZY);
    void *other = open_library("libother.so", RTLD_LAZY);
    CHECK(dlclose(group) == 0);
    CHECK(call(other, "use") == 8);
}
#endif
