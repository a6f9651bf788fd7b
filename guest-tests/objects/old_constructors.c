// The lists in `.ctors` and `.dtors`, which older compilers make, run in their own order.
//
// objects: main.o
// build: object main; $CC main.o -o $OUT
#include "check.h"

static void one(void) { puts("one"); }
static void two(void) { puts("two"); }
static void early(void) { puts("early"); }

__attribute__((section(".ctors"), used)) static void (*constructors[])(void) = {one, two};
__attribute__((section(".ctors.65335"), used)) static void (*with_priority)(void) = early;
__attribute__((section(".dtors"), used)) static void (*destructors[])(void) = {one, two};

int main(int count, char **words)
{
    CHECK((1LL << 40) / count % 7 == 2); /* Calls libgcc. */
}
