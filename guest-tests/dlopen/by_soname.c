// A library that was opened by its path then serves those that need its DT_SONAME.
//
// libcs: glibc
// build: library provider -Wl,-soname,libprovider.so.1; library user -lprovider
// build: mkdir hidden; mv libprovider.so hidden/renamed; program
#include "provider_and_user.h"

#ifndef LIB
int main(void)
{
    CHECK(!dlopen("libuser.so", RTLD_LAZY));
    open_library("../build/hidden/renamed", RTLD_LAZY);
    CHECK(call(open_library("libuser.so", RTLD_LAZY), "use") == 8);
}
#endif
