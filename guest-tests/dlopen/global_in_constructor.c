// glibc makes a library global only after its constructors have run, and musl before.
//
// libcs: glibc musl
// build: library provider; library user; program
#include "provider_and_user.h"

#ifdef __GLIBC__
#define IS_GLOBAL_YET 0
#else
#define IS_GLOBAL_YET 1
#endif

#ifdef LIB_provider
__attribute__((constructor)) static void start(void)
{
    CHECK(!!dlopen("libuser.so", RTLD_NOW) == IS_GLOBAL_YET);
}
#endif

#ifndef LIB
int main(void)
{
    open_library("libprovider.so", RTLD_NOW | RTLD_GLOBAL);
    CHECK(call(open_library("libuser.so", RTLD_NOW), "use") == 8);
}
#endif
