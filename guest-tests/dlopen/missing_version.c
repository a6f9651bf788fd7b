// A version that a dependency lacks fails dlopen.
//
// libcs: glibc
// build: echo 'NEW { global: *; };' > new; echo 'OLD { global: *; };' > old
// build: library provider -Wl,--version-script,new; library user -lprovider
// build: library provider -Wl,--version-script,old; program
#include "provider_and_user.h"

#ifndef LIB
int main(void)
{
    CHECK(!dlopen("libuser.so", RTLD_LAZY) && error_mentions("version `NEW' not found"));
    CHECK(call(open_library("libprovider.so", RTLD_LAZY), "provided") == 7);
}
#endif
