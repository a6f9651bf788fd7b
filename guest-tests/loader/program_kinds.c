// A libc program runs as each kind of executable, with its data, TLS and exit status.
//
// matrix: KIND = -static -static-pie -no-pie -pie
// build: case $KIND in -static | -no-pie) CODE=-fno-pie ;; *) CODE=-fpie ;; esac
// build: $CC $CODE $KIND $SRC -o $OUT
#include <stdio.h>
#include <stdlib.h>

static const char *words[] = {"relocated", "pointers"};
static __thread int per_thread = 7;

static void __attribute__((constructor)) before(void) { puts("constructor"); }
static void __attribute__((destructor)) after(void) { puts("destructor"); }
static void at_exit(void) { puts("atexit"); }

int main(void)
{
    atexit(at_exit);
    printf("%s %s %d %.2f\n", words[0], words[1], per_thread, strtod("2.5", NULL));
    return 42;
}
