// Memory past the file's part of a segment is zero, also in the page that the two share.
//
// matrix: PIE = -no-pie -pie
// build: $CC -DLIB -fPIC -shared $SRC -o libbss.so
// build: $CC $PIE $SRC -L. -lbss -Wl,-rpath,'$ORIGIN' -o $OUT
#include "check.h"

static volatile char initialised[3] = {1, 2, 3};
static volatile char zeroed[3 * 1024 * 1024 + 5];

static int bss_is_zero_and_writable(void)
{
    for (size_t index = 0; index < sizeof zeroed; index++)
        if (zeroed[index] != 0 || ++zeroed[index] != 1)
            return 0;
    return initialised[2] == 3;
}

int library_bss_is_zero_and_writable(void);

#ifdef LIB

int library_bss_is_zero_and_writable(void) { return bss_is_zero_and_writable(); }

#else

int main(void)
{
    CHECK(bss_is_zero_and_writable());
    CHECK(library_bss_is_zero_and_writable());
}

#endif
