// A 64-bit file of the right name is passed over, as on a host with both kinds of library.
//
// env: LD_LIBRARY_PATH=$BUILD/lib64:$BUILD/lib32
// build: mkdir lib32 lib64
// build: $CC -DWHERE=lib32 -fPIC -shared $SRC -o lib32/libwhere.so
// build: nasm -f elf64 /dev/null -o empty.o && ld.lld -shared empty.o -o lib64/libwhere.so
// build: $CC $SRC -Llib32 -lwhere -o $OUT
#include "which_library.h"
