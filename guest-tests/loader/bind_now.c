// With `-z now` or with LD_BIND_NOW, a slot is bound before its first call.
//
// matrix: BIND_NOW = '' 1
// env: LD_BIND_NOW=${BIND_NOW}
// build: if [ -n "$BIND_NOW" ]; then BINDING=lazy; else BINDING=now; fi
// build: $CC -DLIB -fPIC -shared $SRC -o libnow.so
// build: $CC $SRC -L. -lnow -Wl,-z,$BINDING,-rpath,'$ORIGIN' -o $OUT
#include "own_elf.h"

Elf32_Addr own_address(void);

#ifdef LIB

Elf32_Addr own_address(void) { return (Elf32_Addr)own_address; }

#else

int main(void)
{
    Elf32_Addr before_first_call = *own_slot("own_address");
    CHECK(before_first_call == own_address());
}

#endif
