// A library stays loaded while another is bound to it, and no longer.
//
// matrix: BINDING = lazy now
// libcs: glibc
// build: library provider; library user; program
#include "provider_and_user.h"

#ifndef LIB
int main(void)
{
    void *provider = open_library("libprovider.so", RTLD_LAZY | RTLD_GLOBAL);
    void *user = open_library("libuser.so", RTLD_LAZY);
    CHECK(call(user, "use") == 8);
    CHECK(dlclose(provider) == 0 && is_loaded("libprovider.so"));
    CHECK(call(user, "use") == 8);
    CHECK(dlclose(user) == 0 && !is_loaded("libprovider.so"));
}
#endif
