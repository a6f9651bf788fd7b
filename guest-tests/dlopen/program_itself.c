// dlopen(NULL) is the global scope. Another program, or a library marked `-z nodlopen`, cannot be opened.
//
// libcs: glibc
// build: library marked -Wl,-z,nodlopen; library plain; compile -DNAME='""' -pie -o pie
// build: compile -DNAME='""' -no-pie -o fixed; program -rdynamic
#include "who.h"

#ifndef LIB
int main(void)
{
    CHECK(says(open_library(NULL, RTLD_LAZY), "who", "program"));
    CHECK(!dlopen("../build/pie", RTLD_LAZY) && !dlopen("../build/fixed", RTLD_LAZY));
    CHECK(!dlopen("libmarked.so", RTLD_LAZY) && error_mentions("libmarked.so"));
    CHECK(!dlopen("libplain.so", 0) && !is_loaded("libplain.so"));
    CHECK(open_library("ld-linux.so.2", RTLD_LAZY | RTLD_GLOBAL) && open_library("libc.so.6", RTLD_NOW));
    CHECK(says(open_library("libplain.so", RTLD_LAZY), "ask", "program"));
}
#endif
