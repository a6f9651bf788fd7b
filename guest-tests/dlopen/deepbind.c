// With RTLD_DEEPBIND a library, and what it brings with it, look in their own group first.
//
// matrix: BINDING = lazy now
// libcs: glibc
// build: library plain; library below; library deep -lbelow; program -rdynamic
#include "who.h"

#ifndef LIB
int main(void)
{
    CHECK(says(open_library("libplain.so", RTLD_LAZY), "ask", "program"));
    CHECK(says(open_library("libdeep.so", RTLD_LAZY | RTLD_DEEPBIND), "ask", "deep"));
    CHECK(says(open_library("libbelow.so", RTLD_LAZY), "ask", "deep"));
}
#endif
