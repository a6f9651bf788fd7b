// Symbols are found through either kind of hash table, with enough of them to make chains.
//
// matrix: STYLE = sysv gnu both
// build: CC="$CC -Wl,--hash-style=$STYLE"
// build: $CC -DLIB -fPIC -shared $SRC -o libmany.so
// build: $CC $SRC -L. -lmany -Wl,-rpath,'$ORIGIN' -o $OUT
#include "check.h"

#define TEN(F, n) F(n##0) F(n##1) F(n##2) F(n##3) F(n##4) F(n##5) F(n##6) F(n##7) F(n##8) F(n##9)
#define SIXTY(F) TEN(F, 1) TEN(F, 2) TEN(F, 3) TEN(F, 4) TEN(F, 5) TEN(F, 6)

int defined_by_program(void);
int ask_program(void);

#ifdef LIB

#define DEFINE(n) int number_##n(void) { return n; }
SIXTY(DEFINE)

/* These two names have the same GNU hash. */
int same_hash_az(void) { return 1; }
int same_hash_bY(void) { return 2; }

int ask_program(void) { return defined_by_program(); }

#else

#define DECLARE(n) int number_##n(void);
#define COUNT_IF_RIGHT(n) +(number_##n() == n)
SIXTY(DECLARE)

int same_hash_az(void), same_hash_bY(void);
extern void absent(void) __attribute__((weak));

int defined_by_program(void) { return 3; }

int main(void)
{
    int right = SIXTY(COUNT_IF_RIGHT);
    CHECK(right == 60);
    CHECK(same_hash_az() == 1 && same_hash_bY() == 2);
    CHECK(ask_program() == 3);
    CHECK(absent == NULL);
}

#endif
