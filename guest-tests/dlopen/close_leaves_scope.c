// A global library that was closed before anything was bound to it is no longer searched.
//
// libcs: glibc
// build: library first; library second; library asker; program
#include "who.h"

#ifndef LIB
int main(void)
{
    void *first = open_library("libfirst.so", RTLD_LAZY | RTLD_GLOBAL);
    open_library("libsecond.so", RTLD_LAZY | RTLD_GLOBAL);
    void *asker = open_library("libasker.so", RTLD_LAZY);
    CHECK(dlclose(first) == 0 && !is_loaded("libfirst.so"));
    CHECK(says(asker, "ask", "second"));
}
#endif
