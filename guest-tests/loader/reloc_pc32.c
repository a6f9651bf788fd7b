// R_386_PC32 is the distance from the field to the symbol, plus the addend.
//
// build: $CC -DLIB -fPIC -shared $SRC -o libdistance.so
// build: $CC $SRC -L. -ldistance -Wl,-rpath,'$ORIGIN' -o $OUT
// build: ${CROSS}readelf -r libdistance.so | grep -q 'R_386_PC32 .* target'
#include "check.h"

const int *distance_field(void);

#ifdef LIB

__asm__(".pushsection .data\n"
        "distance: .long target + 3 - .\n"
        ".popsection\n");
extern const int distance __attribute__((visibility("hidden")));

const int *distance_field(void) { return &distance; }

#else

char target[8];

int main(void)
{
    const int *field = distance_field();
    CHECK((char *)field + *field == &target[3]);
}

#endif
