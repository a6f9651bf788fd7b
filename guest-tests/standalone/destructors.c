// With no libc, the function that the program gets in edx runs the libraries' destructors.
// glibc's own fails an assertion here unless its libc is loaded.
//
// matrix: NEEDS = -lc -linner
// builtin-only: NEEDS=-linner
// build: library inner -nostdlib; library outer -nostdlib -linner
// build: program -nostdlib -louter $NEEDS
#include "bare.h"

#ifdef LIB

__attribute__((constructor)) static void start(void) { print("start " NAME "\n"); }
__attribute__((destructor)) static void stop(void) { print("stop " NAME "\n"); }

#else

__attribute__((regparm(2))) void _start(int eax, void (*edx)(void))
{
    print("program\n");
    edx();
    leave(0);
}

#endif
