// With no libc, libraries are still bound, and initialised after those that they need.
//
// matrix: PIE = -no-pie -pie
// build: CC="$CC -nostdlib -ffreestanding -fPIC -L. -Wl,-rpath,\$ORIGIN,-rpath-link,."
// build: $CC -DINNER -shared $SRC -Wl,-init,inner_init -o libinner.so
// build: $CC -DOUTER -shared $SRC -linner -o libouter.so
// build: $CC $PIE $SRC -louter -o $OUT
#include "bare.h"

int inner_value(void);
int outer_value(void);

#if defined INNER

static int value;

void inner_init(void) { print("inner: DT_INIT\n"); }
int inner_value(void) { return value; }

static void __attribute__((constructor)) construct(int argc, char **argv)
{
    print("inner: constructor\n");
    CHECK(argc == 1 && argv[0] && !argv[1]);
    value = 20;
}

#elif defined OUTER

static int value;

int outer_value(void) { return value; }

static void __attribute__((constructor)) construct(void)
{
    print("outer: constructor\n");
    value = inner_value() + 1;
}

#else

void _start(void)
{
    CHECK(outer_value() == 21);
    leave(0);
}

#endif
