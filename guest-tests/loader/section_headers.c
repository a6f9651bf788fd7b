// Loading needs no section headers, so they can be absent, out of the file, or rubbish.
//
// matrix: DAMAGE = absent outside rubbish
// build: $CC -DWHERE=program_headers -fPIC -shared $SRC -o libwhere.so
// build: $CC $SRC -L. -lwhere -Wl,-rpath,'$ORIGIN' -o $OUT
// build: poke() { printf "$3" | dd of=$1 bs=1 seek=$2 conv=notrunc; }
// build: E_SHOFF=32 E_SHENTSIZE=46
// build: for file in $OUT libwhere.so; do
// build:     case $DAMAGE in
// build:     absent) poke $file $E_SHOFF '\0\0\0\0'; poke $file $E_SHENTSIZE '\0\0\0\0\0\0' ;;
// build:     outside) poke $file $E_SHOFF '\360\377\377\377' ;;
// build:     rubbish) poke $file $E_SHOFF '\1\0\0\0'; poke $file $E_SHENTSIZE '\7\0\377\177\377\377' ;;
// build:     esac
// build: done
#include "which_library.h"
