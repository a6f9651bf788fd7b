// A slot that the program overwrites sends its calls elsewhere, before its first call or after.
// Putting back the first value makes the next call bind again.
//
// matrix: LD = bfd gold lld mold
// libcs: glibc
// build: program -fno-builtin -Wl,-z,lazy
#include "own_elf.h"

static int impostor(const char *text) { return -1; }

int main(void)
{
    volatile Elf32_Addr *slot = own_slot("atoi");
    Elf32_Addr unbound = *slot;
    *slot = (Elf32_Addr)impostor;
    CHECK(atoi("12") == -1);
    *slot = unbound;
    CHECK(atoi("12") == 12 && *slot != unbound);
    *slot = (Elf32_Addr)impostor;
    CHECK(atoi("12") == -1);
}
