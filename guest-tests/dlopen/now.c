// With RTLD_NOW a missing function fails the call, leaves nothing loaded, and can be put right.
//
// libcs: glibc musl
// build: library provider; library user; program
#include "provider_and_user.h"

#ifndef LIB
int main(void)
{
    CHECK(!dlopen("libuser.so", RTLD_NOW));
    CHECK(error_mentions("provided"));
    CHECK(!is_loaded("libuser.so"));
    open_library("libprovider.so", RTLD_NOW | RTLD_GLOBAL);
    CHECK(call(open_library("libuser.so", RTLD_NOW), "use") == 8);
}
#endif
