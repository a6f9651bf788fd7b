// An object file's own IFUNC is resolved, and has one address.
//
// matrix: CODE = -fno-pie -fPIC
// objects: main.o
// build: object main $CODE; $CC -no-pie main.o -o $OUT
#include "check.h"

static int two(void) { return 2; }
static void *pick(void) { return two; }
int picked(void) __attribute__((ifunc("pick")));
int (*volatile pointer)(void) = picked;

int main(void) { CHECK(picked() == 2 && pointer() == 2 && pointer == picked); }
