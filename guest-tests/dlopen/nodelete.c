// RTLD_NODELETE, or `-z nodelete`, keeps a library and its state through dlclose.
//
// libcs: glibc musl
// build: library flagged; library marked -Wl,-z,nodelete; program
#include "counter.h"

#ifndef LIB
static void outlives_dlclose(const char *name, int flags)
{
    void *library = open_library(name, RTLD_LAZY | flags);
    CHECK(call(library, "next") == 11 && dlclose(library) == 0);
    CHECK(call(open_library(name, RTLD_LAZY), "next") == 12);
}

int main(void)
{
    outlives_dlclose("libflagged.so", RTLD_NODELETE);
    outlives_dlclose("libmarked.so", 0);
    fflush(stdout);
    _Exit(0); /* The order of the destructors is not the point. */
}
#endif
