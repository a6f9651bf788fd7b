// A library needs no relocations at all, or can have those of the PLT alone.
//
// matrix: BINDING = lazy now
// libcs: glibc musl
// build: library none -nostdlib; library plt -nostdlib -lnone; library opened -nostdlib -lnone
// build: program -lplt; if has libplt.so '\(REL\)'; then exit 1; fi
#include "plugins.h"

int seven(void), eight(void);

#if defined LIB_none

int seven(void) { return 7; }

#elif defined LIB

int eight(void) { return seven() + 1; }

#else

int main(void)
{
    CHECK(eight() == 8);
    CHECK(call(open_library("libopened.so", RTLD_LAZY), "eight") == 8);
}

#endif
