// The program's RPATH also finds what its libraries need.
//
// build: mkdir lib
// build: $CC -DWHERE=rpath -fPIC -shared $SRC -o lib/libwhere.so
// build: $CC -fPIC -shared $SRC -Llib -lwhere -o lib/libmain.so
// build: $CC -Llib -lmain -Wl,-rpath-link,lib,--disable-new-dtags,-rpath,'$ORIGIN/lib' -o $OUT
#include "which_library.h"
