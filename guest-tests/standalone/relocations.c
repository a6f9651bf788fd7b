// With no libc, an IFUNC, a COPY and a text relocation are all applied.
//
// matrix: BINDING = lazy now
// build: library all -nostdlib -fno-pic -Wl,-z,notext; program -nostdlib -fno-pie -no-pie -lall
// build: has liball.so TEXTREL; has $OUT R_386_COPY
#include "bare.h"

extern int copied;
int picked(void);

#ifdef LIB

int copied = 5;
static int read_copy(void) { return copied; }
static void *pick(void) { return read_copy; }
int picked(void) __attribute__((ifunc("pick")));

#else

void _start(void)
{
    CHECK(copied++ == 5 && picked() == 6);
    leave(0);
}

#endif
