// LD_LIBRARY_PATH is searched in order, and a relative folder starts at the working directory.
//
// env: LD_LIBRARY_PATH=/nowhere:../build/first:$BUILD/second
// build: for name in first second; do
// build:     mkdir $name && $CC -DWHERE=$name -fPIC -shared $SRC -o $name/libwhere.so
// build: done
// build: $CC $SRC -Lfirst -lwhere -o $OUT
#include "which_library.h"
