// With no libc, the program and its library have thread-local variables, in each model that needs no ld.so.
// glibc's faults on a descriptor in the PLT's table of a library that has no versions, where bfd puts them.
//
// matrix: MODEL = -ftls-model=initial-exec -mtls-dialect=gnu2
// matrix: LD = lld bfd
// builtin-only: LD=bfd
// build: library tls -nostdlib $MODEL; program -nostdlib -ltls
#include "bare.h"

extern __thread int in_program, in_library;
int sum(void);

#ifdef LIB

__thread int in_library = 20;
static __thread int zeroed __attribute__((aligned(64)));
int sum(void) { return in_program + in_library + zeroed++ + (int)&zeroed % 64; }

#else

__thread int in_program = 100;

void _start(void)
{
    CHECK(sum() == 120);
    in_program++, in_library++;
    CHECK(sum() == 123);
    leave(0);
}

#endif
