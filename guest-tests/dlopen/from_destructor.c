// A destructor can bind lazily, and open and close libraries, in dlclose and at exit.
//
// libcs: glibc
// build: library provider; library closing -lprovider; library user -lprovider; program
#include "provider_and_user.h"

#ifdef LIB_closing
__attribute__((destructor)) static void stop(void)
{
    void *user = open_library("libuser.so", RTLD_LAZY);
    CHECK(provided() == 7 && call(user, "use") == 8 && dlclose(user) == 0);
}
#endif

#ifndef LIB
int main(void)
{
    CHECK(dlclose(open_library("libclosing.so", RTLD_LAZY)) == 0);
    open_library("libclosing.so", RTLD_LAZY);
}
#endif
