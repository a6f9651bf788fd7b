// Hot code may recurse deeply, leave frames by longjmp, and return to where no call was made.
//
// build: $CC -O0 $SRC -o $OUT
#include <setjmp.h>

#include "check.h"
#include "hot.h"

static jmp_buf top;

static int descend(int depth, int escapes)
{
    if (depth == 0 && escapes)
        longjmp(top, 1);
    return depth == 0 ? 0 : descend(depth - 1, escapes) + 1;
}

/* It returns past the byte that follows its call, and pops its argument. */
__asm__("skipping: incl (%esp); add 4(%esp), %eax; ret $4");

int main(void)
{
    static int total, escapes;
    for (int round = 0; round < 10; round++)
        total += descend(HOT / 20, 0);
    CHECK(total == HOT / 2);

    escapes += setjmp(top);
    if (escapes < HOT / 20)
        descend(5, 1);
    CHECK(escapes == HOT / 20);

    int sum = 0, left = HOT / 4;
    __asm__("1: push $2; call skipping; int3; loop 1b" : "+a"(sum), "+c"(left));
    CHECK(sum == HOT / 2);
}
