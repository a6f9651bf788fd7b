// dladdr names the file, the base and the symbol of an address.
//
// libcs: glibc musl
// build: library provider; program
#include "provider_and_user.h"

#ifndef LIB
int main(void)
{
    char *function = dlsym(open_library("libprovider.so", RTLD_LAZY), "provided");
    Dl_info info;
    CHECK(dladdr(function + 1, &info));
    CHECK(strstr(info.dli_fname, "/build/libprovider.so"));
    CHECK(memcmp(info.dli_fbase, "\177ELF", 4) == 0);
    CHECK(strcmp(info.dli_sname, "provided") == 0 && info.dli_saddr == function);
    CHECK(!dladdr(&info, &info));
}
#endif
