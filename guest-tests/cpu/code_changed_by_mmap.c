// Code that has run is replaced by a new mapping at the same address.
//
// build: $CC $SRC -o $OUT
#include "changing_code.h"

int main(void)
{
    struct code *code = (void *)map_pages(1, PROT_NONE);
    int file = lettered_file(3);
    for (int number = 0; number < 3; number++) {
        struct code next = code_returning(number);
        off_t offset = number * PAGE;
        REQUIRE(pwrite(file, &next, sizeof next, offset) == sizeof next);
        REQUIRE(mmap(code, PAGE, PROT_READ | PROT_EXEC, MAP_PRIVATE | MAP_FIXED, file, offset) == code);
        CHECK(call(code) == number);
    }
}
