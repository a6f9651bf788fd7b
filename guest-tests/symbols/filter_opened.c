// A filter works through dlopen too. glibc 2.31 fails an assertion here.
//
// matrix: SUITE = bookworm trixie sid
// build: library real; library filter -Wl,--filter,libreal.so; program
#include "filter.h"

#ifndef LIB
int main(void)
{
    void *filter = open_library("libfilter.so", RTLD_LAZY);
    CHECK(says(filter, "in_both", "real") && says(filter, "ask", "real"));
}
#endif
