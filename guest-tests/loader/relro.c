// PT_GNU_RELRO is relocated and then read-only, in a program and in a library.
//
// matrix: LD = bfd gold lld mold
// build: CC="$CC -fPIC -fuse-ld=$LD -Wl,-z,relro"
// build: $CC -DLIB -shared $SRC -o librelro.so
// build: $CC $SRC -L. -lrelro -Wl,-rpath,'$ORIGIN' -o $OUT
#include "pages.h"

static int variable = 1;
static int *const constant = &variable;

int *const *constant_in_library(void);

#ifdef LIB

int *const *constant_in_library(void) { return &constant; }

#else

int main(void)
{
    CHECK(!writable(&constant) && writable(&variable));
    CHECK(!writable(constant_in_library()) && writable(*constant_in_library()));
    *(int *volatile *)&constant = NULL;
}

#endif
