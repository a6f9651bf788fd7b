// The program of `jmpslot demo`: it narrates its own calls into libgreet.so.
//
// input: libgreet.c
// build: FLAGS="-O1 -nostdlib -ffreestanding -fno-asynchronous-unwind-tables -fno-ident
// build:        -Wl,-z,lazy,-z,norelro,-z,noseparate-code,--build-id=none,--enable-new-dtags"
// build: $CC $FLAGS -fPIC -shared -Wl,-soname,libgreet.so $DIR/libgreet.c -o libgreet.so
// build: $CC $FLAGS -fno-pie -no-pie $SRC libgreet.so -Wl,-rpath,'$ORIGIN' -o $OUT
#include "greet.h"
#include "say.h"

/* Volatile, so that the compiler keeps the call that it guards. */
static volatile int call_everything;

void _start(void)
{
    SAY("demo: calling greet(); its slot still points back into the PLT\n");
    greet();

    SAY("demo: calling greet() again; the slot is bound, so nothing is resolved\n");
    greet();

    SAY("demo: calling farewell()\n");
    farewell();

    if (call_everything)
        never_called();
    SAY("demo: done; never_called() is imported too, but its slot was never bound\n");

    __asm__ volatile("int $0x80" : : "a"(1 /* exit */), "b"(0));
    __builtin_unreachable();
}
