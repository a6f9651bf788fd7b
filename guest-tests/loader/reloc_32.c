// R_386_32 is the symbol plus the addend, at any alignment, even across two pages.
//
// build: $CC -DLIB -fPIC -shared $SRC -o libdata.so
// build: $CC -fpie -pie $SRC -L. -ldata -Wl,-rpath,'$ORIGIN' -o $OUT
// build: ${CROSS}readelf -r $OUT | grep -q 'R_386_32 .* numbers'
#include "check.h"

extern int numbers[];

#ifdef LIB

int numbers[] = {10, 11, 12};

#else

static int *volatile after = numbers + 2;
static int *volatile before = numbers - 1;

static volatile struct __attribute__((packed, aligned(4096))) {
    char padding[4094];
    int *pointer;
} straddling = {.pointer = numbers + 1};

int main(void)
{
    CHECK(*after == 12);
    CHECK(before[1] == 10);
    CHECK(*straddling.pointer == 11);
}

#endif
