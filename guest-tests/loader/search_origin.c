// $ORIGIN, in either spelling and in RPATH or RUNPATH, is the program's folder. Folders that lack
// the library are passed over.
//
// matrix: TAGS = --disable-new-dtags --enable-new-dtags
// matrix: TOKEN = $ORIGIN ${ORIGIN}
// build: mkdir lib
// build: $CC -DWHERE=origin -fPIC -shared $SRC -o lib/libwhere.so
// build: $CC $SRC -Llib -lwhere -Wl,$TAGS,-rpath,/nowhere:$TOKEN:$TOKEN/lib -o $OUT
#include "which_library.h"
