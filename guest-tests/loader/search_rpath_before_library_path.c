// RPATH wins over LD_LIBRARY_PATH.
//
// env: LD_LIBRARY_PATH=$BUILD/library_path
// build: for name in rpath library_path; do
// build:     mkdir $name && $CC -DWHERE=$name -fPIC -shared $SRC -o $name/libwhere.so
// build: done
// build: $CC $SRC -Lrpath -lwhere -Wl,--disable-new-dtags,-rpath,'$ORIGIN/rpath' -o $OUT
#include "which_library.h"
