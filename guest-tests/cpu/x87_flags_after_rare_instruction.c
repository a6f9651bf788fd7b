// The x87's status flags are the same whatever comes before the arithmetic, in cold code and in hot.
//
// build: $CC -O1 $SRC -o $OUT
#include "check.h"

// The flags for rounding, and for the stack's overflow.
#define STATUS_AFTER(rare) ({ \
    unsigned short rounded, overflowed; \
    __asm__ volatile("fninit; fldpi; fldl2e;" rare "; fdivrp; fnstsw %0; fninit\n" \
                     ".rept 8; fld1; .endr;" rare "; fld1; fnstsw %1; fninit" \
                     : "=m"(rounded), "=m"(overflowed) : : "eax", "cc"); \
    (unsigned)rounded << 16 | overflowed; \
})

int main(void)
{
    unsigned plain = STATUS_AFTER("jmp 1f; 1:"), after_pushf = 0, after_rcl = 0, after_aaa = 0;
    for (int round = 0; round < 5000; round++) {
        after_pushf += STATUS_AFTER("pushf; pop %%eax") != plain;
        after_rcl += STATUS_AFTER("rcl $3, %%eax; inc %%eax") != plain;
        after_aaa += STATUS_AFTER("aaa") != plain;
    }
    printf("wrong: %u %u %u\n", after_pushf, after_rcl, after_aaa);
}
