// A weak reference is 0 when nothing defines it, and bound like any other when something does.
//
// matrix: LD = bfd gold lld mold
// build: $CC -fuse-ld=$LD -DLIB -fPIC -shared $SRC -o libweak.so
// build: $CC -fuse-ld=$LD $SRC -L. -lweak -Wl,-rpath,'$ORIGIN' -o $OUT
#include "check.h"

void check_in_library(void);

#ifdef LIB

extern int absent_function(void) __attribute__((weak));
extern int present_function(void) __attribute__((weak));
extern int absent_data[] __attribute__((weak));

static int *volatile with_addend = &absent_data[2];

void check_in_library(void)
{
    CHECK(absent_function == NULL);
    CHECK(with_addend == (int *)8);
    CHECK(present_function != NULL && present_function() == 5);
}

#else

int present_function(void) { return 5; }

int main(void) { check_in_library(); }

#endif
