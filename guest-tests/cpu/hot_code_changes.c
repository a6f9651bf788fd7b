// A hot function is replaced under mprotect, in a parent and in its child, each on its own.
//
// build: $CC $SRC -o $OUT
#include "changing_code.h"
#include "children.h"
#include "hot.h"

static struct code *code;

static int runs_as(int number)
{
    REQUIRE(mprotect(code, 4096, READ_WRITE) == 0);
    *code = code_returning(number);
    REQUIRE(mprotect(code, 4096, PROT_READ | PROT_EXEC) == 0);
    int sum = 0;
    for (int round = 0; round < HOT / 4; round++)
        sum += call(code);
    return sum == HOT / 4 * number;
}

static void in_child(void)
{
    CHECK(call(code) == 2 && runs_as(3));
}

int main(void)
{
    code = (void *)map_pages(1, READ_WRITE);
    CHECK(runs_as(1) && runs_as(2));
    CHECK(exits_with(start_child(in_child), 0) && call(code) == 2);
}
