// After dlclose, the same path can hold another library, which may land at the same address.
//
// libcs: glibc
// build: library first; library second; program
#include "who.h"

#ifndef LIB
int main(void)
{
    void *library = open_library("../build/libfirst.so", RTLD_LAZY);
    CHECK(says(library, "ask", "first") && dlclose(library) == 0);
    REQUIRE(rename("../build/libsecond.so", "../build/libfirst.so") == 0);
    CHECK(says(open_library("../build/libfirst.so", RTLD_LAZY), "ask", "second"));
}
#endif
