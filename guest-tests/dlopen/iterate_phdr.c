// dl_iterate_phdr lists the objects in the order of loading, and counts those that come and go.
//
// libcs: glibc
// build: library provider; library user -lprovider; program
#include <link.h>

#include "provider_and_user.h"

#ifndef LIB
static unsigned long long added, removed;

static int show(struct dl_phdr_info *object, size_t size, void *unused)
{
    const char *file = strstr(object->dlpi_name, "/build/");
    added = object->dlpi_adds, removed = object->dlpi_subs;
    if (file) {
        const Elf32_Ehdr *header = (void *)object->dlpi_addr;
        REQUIRE(object->dlpi_phdr == (void *)header + header->e_phoff);
        puts(file);
    }
    return 0;
}

int main(void)
{
    dl_iterate_phdr(show, NULL);
    unsigned long long at_start = added;
    void *user = open_library("libuser.so", RTLD_LAZY);
    dl_iterate_phdr(show, NULL);
    CHECK(added == at_start + 2 && removed == 0);
    dlclose(user);
    dl_iterate_phdr(show, NULL);
    CHECK(removed == 2);
}
#endif
