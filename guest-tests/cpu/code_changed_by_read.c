// Code that has run is overwritten by a system call.
//
// build: $CC $SRC -o $OUT
#include "changing_code.h"

int main(void)
{
    struct code *code = (void *)map_pages(1, READ_WRITE | PROT_EXEC);
    int ends[2];
    REQUIRE(pipe(ends) == 0);
    for (int number = 1; number <= 3; number++) {
        struct code next = code_returning(number);
        REQUIRE(write(ends[1], &next, sizeof next) == sizeof next);
        REQUIRE(read(ends[0], code, sizeof next) == sizeof next);
        CHECK(call(code) == number);
    }
}
