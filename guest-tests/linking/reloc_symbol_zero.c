// With symbol index 0, S is the object's base to glibc, and 0 to musl.
//
// matrix: TYPE = 1 2 6 7
// libcs: glibc musl
// build: library zero; program -lzero -DTYPE=$TYPE
// build: edit_elf libzero.so relocation 1 symbol 0; edit_elf libzero.so relocation 1 type $TYPE
#include <elf.h>

#include "check.h"

enum { ADDEND = 5 };
unsigned base(void), place(void), field(void);

#ifdef LIB

extern const char __ehdr_start __attribute__((visibility("hidden")));
char target[8];
static char *volatile pointer = target + ADDEND;
unsigned base(void) { return (unsigned)&__ehdr_start; }
unsigned place(void) { return (unsigned)&pointer; }
unsigned field(void) { return (unsigned)pointer; }

#else

int main(void)
{
#ifdef __GLIBC__
    unsigned s = base();
#else
    unsigned s = 0;
#endif
    unsigned expected = TYPE == R_386_32 ? s + ADDEND : TYPE == R_386_PC32 ? s + ADDEND - place() : s;
    CHECK(field() == expected);
}

#endif
