// dlvsym gives the version that it names, and dlsym the default.
//
// libcs: glibc
// build: echo 'V1 { global: value; }; V2 { global: value; } V1;' > versions
// build: library versions -Wl,--version-script,versions; program
#include "plugins.h"

#ifdef LIB

__attribute__((symver("value@V1"))) int value_1(void) { return 1; }
__attribute__((symver("value@@V2"))) int value_2(void) { return 2; }

#else

int main(void)
{
    void *library = open_library("libversions.so", RTLD_LAZY);
    number_function *old = dlvsym(library, "value", "V1"), *new = dlvsym(library, "value", "V2");
    CHECK(old() == 1 && new() == 2);
    CHECK(call(library, "value") == 2);
    CHECK(!dlvsym(library, "value", "V3") && error_mentions("V3"));
}

#endif
