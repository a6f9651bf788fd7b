// At entry the x87 stack is empty, and both units round to nearest with every exception masked.
//
// build: $CC -nostdlib -ffreestanding -static $SRC -o $OUT
#include "bare.h"

void _start(void)
{
    struct {
        unsigned short control, : 16, status, : 16, tags, rest[9];
    } x87;
    unsigned mxcsr;
    __asm__ volatile("fnstenv %0; stmxcsr %1" : "=m"(x87), "=m"(mxcsr));

    CHECK(x87.control == 0x037f);
    CHECK(x87.status == 0);
    CHECK(x87.tags == 0xffff);
    CHECK(mxcsr == 0x1f80);
    leave(0);
}
