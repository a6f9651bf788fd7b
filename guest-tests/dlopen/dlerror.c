// Each kind of file that cannot be opened gives one error, which names it, and the program lives.
//
// libcs: glibc musl
// build: library provider; library gone; library orphan -lprovider -lgone; rm libgone.so
// build: seq 100 > libtext.so; : > libempty.so; mkdir libfolder.so; head -c 100 liborphan.so > libcut.so
// build: $CC -c $SRC -o libobject.so; program
#include "provider_and_user.h"

#ifndef LIB
int main(void)
{
    const char *names[] = {"libabsent.so", "libtext.so", "libempty.so", "libfolder.so", "libcut.so", "libobject.so"};
    for (int index = 0; index < 6; index++)
        CHECK(!dlopen(names[index], RTLD_LAZY) && error_mentions(names[index]) && !dlerror());

    CHECK(!dlopen("liborphan.so", RTLD_LAZY) && error_mentions("libgone.so"));
    CHECK(!is_loaded("libprovider.so"));
    void *provider = open_library("libprovider.so", RTLD_LAZY);
    CHECK(!dlsym(provider, "nothing") && error_mentions("nothing"));
    CHECK(call(provider, "provided") == 7);
}
#endif
