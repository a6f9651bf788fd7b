// Segments that ask for 2 MiB alignment get it, in a PIE and in linked and opened libraries.
//
// matrix: SUITE = bookworm trixie sid
// build: WIDE=-Wl,-z,max-page-size=0x200000,-z,noseparate-code,-z,norelro
// build: library linked $WIDE; library opened $WIDE; program $WIDE -llinked
#include "plugins.h"

static int aligned __attribute__((aligned(0x200000))) = 5;
static int *volatile pointer = &aligned;

static int holds(void) { return (size_t)pointer % 0x200000 == 0 && *pointer == 5; }

#ifdef LIB

int is_aligned(void) { return holds(); }

#else

int main(void)
{
    CHECK(holds());
    CHECK(call(RTLD_DEFAULT, "is_aligned"));
    CHECK(call(open_library("libopened.so", RTLD_LAZY), "is_aligned"));
}

#endif
