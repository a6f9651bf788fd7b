// R_386_RELATIVE adds the load base exactly once, in a program and in a library.
//
// matrix: LD = bfd gold lld mold
// build: $CC -fuse-ld=$LD -DLIB -fPIC -shared $SRC -o libdata.so
// build: $CC -fuse-ld=$LD -fpie -pie $SRC -L. -ldata -Wl,-rpath,'$ORIGIN' -o $OUT
// build: ${CROSS}readelf -r $OUT | grep -q R_386_RELATIVE
#include "check.h"

static char bytes[8];
static char *volatile pointer = &bytes[5];

int right_in_library(void);

#ifdef LIB

int right_in_library(void) { return pointer == &bytes[5]; }

#else

int main(void)
{
    CHECK(pointer == &bytes[5]);
    CHECK(right_in_library());
}

#endif
