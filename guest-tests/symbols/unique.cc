// A unique symbol has one definition even among local libraries, and its library is never unloaded.
//
// libcs: glibc
// build: library first; library second; program; has libfirst.so UNIQUE
#include "plugins.h"

#ifdef LIB

inline int count;
extern "C" int next() { return ++count; }

#else

int main()
{
    void *first = open_library("libfirst.so", RTLD_LAZY);
    void *second = open_library("libsecond.so", RTLD_LAZY | RTLD_DEEPBIND);
    CHECK(call(first, "next") == 1 && call(second, "next") == 2);
    CHECK(dlsym(first, "count") == dlsym(second, "count"));
    CHECK(dlclose(first) == 0 && is_loaded("libfirst.so"));
    CHECK(dlclose(second) == 0 && !is_loaded("libsecond.so"));
}

#endif
