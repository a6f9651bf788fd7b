// A library that has no name left can be opened through /proc/self/fd.
//
// libcs: glibc musl
// build: library provider; library user -lprovider -Wl,-rpath,../build; program
#include <fcntl.h>
#include <unistd.h>

#include "provider_and_user.h"

#ifndef LIB
int main(void)
{
    char path[32];
    sprintf(path, "/proc/self/fd/%d", open("../build/libuser.so", O_RDONLY));
    REQUIRE(unlink("../build/libuser.so") == 0);
    CHECK(call(open_library(path, RTLD_LAZY), "use") == 8);
}
#endif
