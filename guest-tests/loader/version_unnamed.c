// A program linked before its library had versions gets the oldest one, not the default.
//
// build: $CC -DOLD_LIB -fPIC -shared $SRC -o libversions.so
// build: $CC $SRC -L. -lversions -Wl,-rpath,'$ORIGIN' -o $OUT
// build: echo 'V1 { global: value; }; V2 { global: value; } V1;' > versions
// build: $CC -DNEW_LIB -fPIC -shared $SRC -Wl,--version-script,versions -o libversions.so
#include "check.h"

int value(void);

#if defined OLD_LIB

int value(void) { return 0; }

#elif defined NEW_LIB

__attribute__((symver("value@V1"))) int value_1(void) { return 1; }
__attribute__((symver("value@@V2"))) int value_2(void) { return 2; }

#else

int main(void) { CHECK(value() == 1); }

#endif
