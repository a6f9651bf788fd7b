// An object file's calls to libc go through a PLT that binds at the first call.
//
// objects: main.o
// build: object main -fno-builtin; $CC -no-pie -Wl,-z,lazy main.o -o $OUT
#include "own_elf.h"

int main(void)
{
    volatile Elf32_Addr *slot = own_slot("atoi");
    CHECK(in_own_code(*slot));
    CHECK(atoi("12") == 12 && !in_own_code(*slot));
}
