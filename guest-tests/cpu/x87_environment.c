// fnstenv tells where the last x87 instruction was, and fldenv brings back the modes, flags and tags.
//
// build: $CC $SRC -o $OUT
#include "check.h"

struct environment {
    unsigned control, status, tags, instruction, rest[3];
};

int main(void)
{
    struct environment first, second, third;
    unsigned place;
    unsigned short upward = 0xb7f;
    __asm__ volatile("fninit; call 1f; 1: pop %3; add $2f - 1b, %3; fldz; 2: fld1; fnstenv %0\n"
                     "fldcw %4; fldpi; frndint; fnstenv %1; fldenv %0; fnstenv %2; fninit"
                     : "=m"(first), "=m"(second), "=m"(third), "=&r"(place) : "m"(upward));
    CHECK(first.instruction == place && second.instruction > place && third.instruction == place);
    for (struct environment **saved = (struct environment *[]){&first, &second, &third, 0}; *saved; saved++)
        printf("%#x %#x %#x\n", (*saved)->control & 0xffff, (*saved)->status & 0xffff, (*saved)->tags & 0xffff);
}
