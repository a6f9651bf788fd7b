// A library with a RUNPATH ignores the program's RPATH, and its $ORIGIN is its own folder.
//
// build: mkdir -p rpath/runpath
// build: $CC -DWHERE=rpath -fPIC -shared $SRC -o rpath/libwhere.so
// build: $CC -DWHERE=runpath -fPIC -shared $SRC -o rpath/runpath/libwhere.so
// build: $CC -fPIC -shared $SRC -Lrpath -lwhere -o rpath/libmain.so \
// build:     -Wl,--enable-new-dtags,-rpath,'$ORIGIN/runpath'
// build: $CC -Lrpath -lmain -Wl,--disable-new-dtags,-rpath,'$ORIGIN/rpath' -o $OUT
#include "which_library.h"
