// A function that nothing defines matters only when it is called. An empty LD_BIND_NOW changes
// nothing.
//
// env: LD_BIND_NOW=
// build: $CC -DLIB=1 -fPIC -shared $SRC -o libvanish.so
// build: $CC $SRC -L. -lvanish -Wl,-z,lazy,-rpath,'$ORIGIN' -o $OUT
// build: $CC -DLIB=0 -fPIC -shared $SRC -o libvanish.so
#include "vanishing_function.h"
