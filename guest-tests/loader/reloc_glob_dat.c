// R_386_GLOB_DAT fills a GOT entry with the first definition, even ahead of the library's own.
//
// matrix: LD = bfd gold lld mold
// build: $CC -fuse-ld=$LD -DLIB -fPIC -shared $SRC -o libdata.so
// build: $CC -fuse-ld=$LD -fPIC -pie $SRC -L. -ldata -Wl,-rpath,'$ORIGIN' -o $OUT
// build: ${CROSS}readelf -r libdata.so | grep -q 'R_386_GLOB_DAT .* in_both'
#include "check.h"

extern int in_library;
int in_both_as_library_sees_it(void);

#ifdef LIB

int in_library = 1;
int in_both = 2;

int in_both_as_library_sees_it(void) { return in_both; }

#else

int in_both = 3;

int main(void)
{
    CHECK(in_library == 1);
    CHECK(in_both_as_library_sees_it() == 3);
}

#endif
