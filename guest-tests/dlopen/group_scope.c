// A library gains the scope of each group that it joins, so it can call a later group's member.
//
// libcs: glibc
// build: library provider; library user; library group -luser -lprovider; program
#include "provider_and_user.h"

#ifdef LIB_group
int use(void);
__attribute__((constructor)) static void start(void) { CHECK(use() == 8); }
#endif

#ifndef LIB
int main(void)
{
    void *user = open_library("libuser.so", RTLD_LAZY);
    CHECK(dlclose(open_library("libgroup.so", RTLD_LAZY)) == 0);
    CHECK(!is_loaded("libgroup.so") && is_loaded("libprovider.so"));
    CHECK(call(user, "use") == 8);
}
#endif
