// Global libraries are searched in the order in which they became global, not that of loading.
//
// libcs: glibc musl
// build: library first; library second; library asker; program
#include "who.h"

#ifndef LIB
int main(void)
{
    open_library("libfirst.so", RTLD_NOW);
    open_library("libsecond.so", RTLD_NOW | RTLD_GLOBAL);
    open_library("libfirst.so", RTLD_NOW | RTLD_GLOBAL);
    CHECK(says(open_library("libasker.so", RTLD_LAZY), "ask", "second"));
}
#endif
