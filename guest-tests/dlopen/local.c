// Local libraries that define the same name each keep their own.
//
// libcs: glibc musl
// build: library first; library second; program
#include "who.h"

#ifndef LIB
int main(void)
{
    void *first = open_library("libfirst.so", RTLD_LAZY);
    void *second = open_library("libsecond.so", RTLD_LAZY);
    CHECK(says(second, "ask", "second"));
    CHECK(says(first, "ask", "first"));
}
#endif
