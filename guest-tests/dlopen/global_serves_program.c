// The program's own lazy slot can be bound to a library that it opened, which then stays loaded.
//
// libcs: glibc
// build: library provider; program -Wl,-z,lazy,--unresolved-symbols=ignore-all,--export-dynamic
#include "provider_and_user.h"

#ifndef LIB
int main(void)
{
    void *provider = open_library("libprovider.so", RTLD_LAZY | RTLD_GLOBAL);
    CHECK(provided() == 7);
    CHECK(dlclose(provider) == 0 && is_loaded("libprovider.so"));
    CHECK(provided() == 7);
}
#endif
