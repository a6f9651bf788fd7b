// A variable that nothing defines fails dlopen even with RTLD_LAZY.
//
// libcs: glibc
// build: library needy; program
#include "plugins.h"

#ifdef LIB

extern int nowhere;
int read_it(void) { return nowhere; }

#else

int main(void)
{
    CHECK(!dlopen("libneedy.so", RTLD_LAZY));
    CHECK(error_mentions("libneedy.so: undefined symbol: nowhere"));
}

#endif
