// Code that has run is changed while its page is not executable, as by a JIT.
//
// build: $CC $SRC -o $OUT
#include "changing_code.h"

int main(void)
{
    struct code *code = (void *)map_pages(1, PROT_NONE);
    for (int number = 1; number <= 3; number++) {
        REQUIRE(mprotect(code, PAGE, READ_WRITE) == 0);
        *code = code_returning(number);
        REQUIRE(mprotect(code, PAGE, PROT_READ | PROT_EXEC) == 0);
        CHECK(call(code) == number);
    }
}
