// Opening and closing, with failures in between, uses nothing up.
//
// build: library provider; library user; program
#include "provider_and_user.h"

#ifndef LIB
int main(void)
{
    int sum = 0;
    for (int round = 0; round < 300; round++) {
        REQUIRE(!dlopen("libuser.so", RTLD_NOW));
        void *provider = open_library("libprovider.so", RTLD_LAZY | RTLD_GLOBAL);
        void *user = open_library("libuser.so", round % 2 ? RTLD_LAZY : RTLD_NOW);
        sum += call(user, "use");
        REQUIRE(dlclose(provider) == 0 && dlclose(user) == 0);
    }
    CHECK(sum == 300 * 8);
}
#endif
