// A library that asks for an executable stack gets one, with a libc or without.
//
// matrix: LIBC = -lc -nostdlib
// build: library stack -Wl,-z,execstack -nostdlib; program -nostartfiles -lstack $LIBC -Wl,-z,noexecstack
#include "bare.h"

#ifndef LIB
void _start(void)
{
    volatile unsigned char return_five[] = {0xb8, 5, 0, 0, 0, 0xc3};
    CHECK(((int (*)(void))return_five)() == 5);
    leave(0);
}
#endif
