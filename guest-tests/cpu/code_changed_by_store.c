// Code that has run is changed by a store, from another page or from the instruction before it.
//
// build: $CC $SRC -o $OUT
#include "changing_code.h"

int main(void)
{
    struct code *code = (void *)map_pages(1, READ_WRITE | PROT_EXEC);
    int sum = 0;
    for (int number = 1; number <= 100; number++) {
        *code = code_returning(number);
        sum += call(code);
    }
    CHECK(sum == 5050);

    struct __attribute__((packed)) {
        unsigned char incl[2];
        void *address;
        struct code rest;
    } *counter = (void *)map_pages(1, READ_WRITE | PROT_EXEC);
    *counter = (typeof(*counter)){{0xff, 0x05}, &counter->rest.mov + 1, code_returning(0)};
    CHECK(call((void *)counter) == 1);
    CHECK(call((void *)counter) == 2);
}
