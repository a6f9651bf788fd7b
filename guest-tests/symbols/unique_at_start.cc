// A unique symbol that was bound at start-up wins over that of a library opened with RTLD_DEEPBIND.
//
// libcs: glibc
// build: library linked; library opened; program -llinked
#include "plugins.h"

extern "C" int next();

#ifdef LIB

inline int count;
int next() { return ++count; }

#else

int main()
{
    CHECK(next() == 1);
    void *opened = open_library("libopened.so", RTLD_LAZY | RTLD_DEEPBIND);
    CHECK(call(opened, "next") == 2);
    CHECK(dlsym(opened, "count") == dlsym(RTLD_DEFAULT, "count"));
    CHECK(dlclose(opened) == 0 && !is_loaded("libopened.so"));
}

#endif
