// A first call to a function that nothing defines ends the program, in an opened library too.
//
// libcs: glibc
// build: library user; program
#include "provider_and_user.h"

#ifndef LIB
int main(void)
{
    void *user = open_library("libuser.so", RTLD_LAZY);
    CHECK(call(user, "idle") == 2);
    call(user, "use");
}
#endif
