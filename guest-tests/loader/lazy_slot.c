// A slot points back into the PLT until its first call, which binds that slot and no other.
//
// matrix: LD = bfd gold lld mold
// matrix: CODE = -fno-pie -fpie
// build: $CC -DLIB -fPIC -shared $SRC -Wl,-Bsymbolic-functions -o liblazy.so
// build: $CC -fuse-ld=$LD $CODE -${CODE#-f} $SRC -L. -llazy -Wl,-z,lazy,-rpath,'$ORIGIN' -o $OUT
#include "own_elf.h"

/* Each returns its own address. -Bsymbolic-functions keeps a PLT entry from standing in for it. */
Elf32_Addr first(void), second(void);

#ifdef LIB

Elf32_Addr first(void) { return (Elf32_Addr)first; }
Elf32_Addr second(void) { return (Elf32_Addr)second; }

#else

int main(void)
{
    CHECK(in_own_code(*own_slot("first")));
    Elf32_Addr function = first();
    CHECK(*own_slot("first") == function && !in_own_code(function));
    CHECK(first() == function);

    CHECK(in_own_code(*own_slot("second")));
    function = second();
    CHECK(*own_slot("second") == function);
}

#endif
