// The program's RUNPATH does not find what its libraries need, so the program never starts.
//
// build: mkdir lib
// build: $CC -DWHERE=runpath -fPIC -shared $SRC -o lib/libwhere.so
// build: $CC -fPIC -shared $SRC -Llib -lwhere -o lib/libmain.so
// build: $CC -Llib -lmain -Wl,-rpath-link,lib,--enable-new-dtags,-rpath,'$ORIGIN/lib' -o $OUT
#include "which_library.h"
