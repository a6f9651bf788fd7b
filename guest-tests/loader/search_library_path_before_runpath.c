// LD_LIBRARY_PATH wins over RUNPATH.
//
// env: LD_LIBRARY_PATH=$BUILD/library_path
// build: for name in runpath library_path; do
// build:     mkdir $name && $CC -DWHERE=$name -fPIC -shared $SRC -o $name/libwhere.so
// build: done
// build: $CC $SRC -Lrunpath -lwhere -Wl,--enable-new-dtags,-rpath,'$ORIGIN/runpath' -o $OUT
#include "which_library.h"
