// A reference gets the version that it names, whether or not that is the default.
//
// matrix: LD = bfd gold lld mold
// matrix: BINDING = lazy now
// build: CC="$CC -fuse-ld=$LD -Wl,-z,$BINDING"
// build: echo 'V1 { global: value; }; V2 { global: value; } V1;' > versions
// build: $CC -DLIB -fPIC -shared $SRC -Wl,--version-script,versions -o libversions.so
// build: $CC $SRC -L. -lversions -Wl,-rpath,'$ORIGIN' -o $OUT
#include "check.h"

#ifdef LIB

__attribute__((symver("value@V1"))) int value_1(void) { return 1; }
__attribute__((symver("value@@V2"))) int value_2(void) { return 2; }

#else

int value(void), old_value(void);
__asm__(".symver old_value, value@V1");

int main(void)
{
    CHECK(value() == 2);
    CHECK(old_value() == 1);
}

#endif
