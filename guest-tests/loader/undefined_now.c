// With `-z now`, a function that nothing defines stops the program before it starts.
//
// build: $CC -DLIB=1 -fPIC -shared $SRC -o libvanish.so
// build: $CC $SRC -L. -lvanish -Wl,-z,now,-rpath,'$ORIGIN' -o $OUT
// build: $CC -DLIB=0 -fPIC -shared $SRC -o libvanish.so
#include "vanishing_function.h"
