// Without RELRO, pointing DT_STRTAB at a changed copy renames a function that is not yet bound.
//
// libcs: glibc
// build: program -fno-builtin -Wl,-z,lazy,-z,norelro
#include "own_elf.h"

static char copy[4096];

int main(void)
{
    Elf32_Word size = own_dynamic_entry(DT_STRSZ);
    memcpy(copy, (void *)own_dynamic_entry(DT_STRTAB), size);
    memcpy(memmem(copy, size, "atoi", 5), "puts", 5);
    for (Elf32_Dyn *entry = _DYNAMIC; entry->d_tag != DT_NULL; entry++)
        if (entry->d_tag == DT_STRTAB)
            entry->d_un.d_ptr = (Elf32_Addr)copy;
    return atoi("printed by a call to atoi") < 0;
}
