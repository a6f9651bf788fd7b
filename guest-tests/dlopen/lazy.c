// With RTLD_LAZY a function is looked up at its first call, in the scope of that moment.
//
// matrix: LD = bfd gold lld mold
// libcs: glibc musl
// build: library provider; library user -Wl,-z,lazy; program
#include "provider_and_user.h"

#ifndef LIB
int main(void)
{
    void *user = open_library("libuser.so", RTLD_LAZY);
    CHECK(call(user, "idle") == 2);
    open_library("libprovider.so", RTLD_LAZY | RTLD_GLOBAL);
    CHECK(call(user, "use") == 8);
}
#endif
