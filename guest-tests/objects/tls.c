// Thread-local variables work in every model that a compiler uses.
//
// matrix: MODEL = "-fPIC" "-fno-pie" "-fpie" "-fPIC -ftls-model=initial-exec" "-fPIC -mtls-dialect=gnu2"
// libcs: glibc musl
// objects: main.o other.o
// build: object main -O1 $MODEL; object other -O1 $MODEL; $CC -no-pie main.o other.o -o $OUT
#include "check.h"

extern __thread int shared, zeroed;
int step(void);

#ifdef OBJECT_other

__thread int shared = 20, zeroed;
static __thread int first = 300, second __attribute__((aligned(64))) = 4000;

int step(void) { return ++shared + ++zeroed + ++first + ++second; }

#else

static __thread char own = 1;

int main(void)
{
    CHECK(step() == 4324 && step() == 4328);
    CHECK(shared == 22 && zeroed == 2 && own++ == 1);
}

#endif
