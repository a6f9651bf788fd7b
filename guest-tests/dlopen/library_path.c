// LD_LIBRARY_PATH is read once, and a relative folder in it follows the working directory.
//
// libcs: glibc musl
// env: LD_LIBRARY_PATH=inner
// build: mkdir inner other; library first; library second; mv libfirst.so inner; mv libsecond.so other; program
#include <unistd.h>

#include "who.h"

#ifndef LIB
int main(void)
{
    REQUIRE(chdir("../build") == 0 && setenv("LD_LIBRARY_PATH", "other", 1) == 0);
    CHECK(says(open_library("libfirst.so", RTLD_LAZY), "ask", "first"));
    CHECK(!dlopen("libsecond.so", RTLD_LAZY));
}
#endif
