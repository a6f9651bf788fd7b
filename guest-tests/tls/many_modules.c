// Forty opened libraries each have a block of their own, past the room that libc starts with.
//
// libcs: glibc musl
// build: library tls; for n in $(seq 40); do cp libtls.so libtls$n.so; done; program -rdynamic
#include "variables.h"

#ifndef LIB
int main(void)
{
    int fresh = 0;
    for (int number = 1; number <= 40; number++) {
        char name[32];
        sprintf(name, "libtls%d.so", number);
        in_program = 1;
        fresh += call(open_library(name, RTLD_LAZY), "step") == 4326;
    }
    CHECK(fresh == 40);
}
#endif
