// A local library serves no other until it is opened again with RTLD_GLOBAL.
//
// libcs: glibc musl
// build: library provider; library user; program
#include "provider_and_user.h"

#ifndef LIB
int main(void)
{
    void *provider = open_library("libprovider.so", RTLD_NOW | RTLD_LOCAL);
    CHECK(!dlsym(RTLD_DEFAULT, "provided"));
    CHECK(!dlopen("libuser.so", RTLD_NOW));
    CHECK(dlopen("libprovider.so", RTLD_NOW | RTLD_NOLOAD | RTLD_GLOBAL) == provider);
    CHECK(dlsym(RTLD_DEFAULT, "provided"));
    CHECK(call(open_library("libuser.so", RTLD_NOW), "use") == 8);
}
#endif
