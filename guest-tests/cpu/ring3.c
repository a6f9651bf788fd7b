// A program runs in ring 3, and cannot change IF or IOPL.
//
// build: $CC $SRC -o $OUT
#include <x86intrin.h>

#include "check.h"

#define SELECTOR(name) ({ unsigned short value; __asm__("mov %%" #name ", %0" : "=r"(value)); value; })

enum { IF = 0x200, IOPL = 0x3000 };

int main(void)
{
    CHECK((SELECTOR(cs) & 3) == 3);
    CHECK((SELECTOR(ss) & 3) == 3);
    CHECK((SELECTOR(gs) & 3) == 3);
    CHECK(SELECTOR(ds) == SELECTOR(ss) && SELECTOR(es) == SELECTOR(ss));
    CHECK(SELECTOR(fs) == 0);

    CHECK((__readeflags() & (IF | IOPL)) == IF);
    __writeeflags(__readeflags() ^ (IF | IOPL));
    CHECK((__readeflags() & (IF | IOPL)) == IF);
}
