// An IFUNC's resolver picks the function: by R_386_IRELATIVE for a local one, and at binding for an
// exported one. The resolver reads a relocated pointer, so it must run after the other relocations.
//
// matrix: LD = bfd gold lld mold
// matrix: BINDING = lazy now
// build: CC="$CC -fPIC -fuse-ld=$LD -Wl,-z,$BINDING"
// build: $CC -DLIB -shared $SRC -o libifunc.so
// build: $CC $SRC -L. -lifunc -Wl,-rpath,'$ORIGIN' -o $OUT
// build: ${CROSS}readelf -r $OUT | grep -q R_386_IRELATIVE
#include "check.h"

typedef int function(int);

static int twice(int number) { return 2 * number; }
static function *volatile choice = twice;
static function *resolve(void) { return choice; }

static int local(int) __attribute__((ifunc("resolve")));
int exported(int), call_local_in_library(int);

#ifdef LIB

int exported(int) __attribute__((ifunc("resolve")));

int call_local_in_library(int number) { return local(number); }

#else

int main(void)
{
    CHECK(local(1) == 2);
    CHECK(call_local_in_library(2) == 4);
    CHECK(exported(3) == 6);
}

#endif
