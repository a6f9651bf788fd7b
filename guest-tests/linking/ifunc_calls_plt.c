// An IFUNC's resolver can call through the PLT, in a linked library and in an opened one.
//
// matrix: BINDING = lazy now
// matrix: LD = bfd gold
// libcs: glibc
// build: library choice; library linked -lchoice; library opened -lchoice; program -llinked
#include "plugins.h"

int choice(void), exported(void), call_local(void);

#if defined LIB_choice

int choice(void) { return 2; }

#elif defined LIB

static char two_letters[] = "ab";
static int one(void) { return 1; }
static int two(void) { return 2; }
static void *resolve(void) { return choice() == strlen(two_letters) ? two : one; }

int exported(void) __attribute__((ifunc("resolve")));
static int local(void) __attribute__((ifunc("resolve")));
int call_local(void) { return local(); }

#else

int main(void)
{
    CHECK(exported() == 2 && call_local() == 2);
    void *opened = open_library("libopened.so", RTLD_LAZY);
    CHECK(call(opened, "exported") == 2 && call(opened, "call_local") == 2);
}

#endif
