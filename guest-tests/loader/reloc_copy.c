// R_386_COPY copies a library's variable, already relocated, and the library then uses the copy.
//
// matrix: LD = bfd gold lld mold
// build: $CC -fuse-ld=$LD -DLIB -fPIC -shared $SRC -o libdata.so
// build: $CC -fuse-ld=$LD -fno-pie -no-pie $SRC -L. -ldata -Wl,-rpath,'$ORIGIN' -o $OUT
// build: ${CROSS}readelf -r $OUT | grep -q 'R_386_COPY .* record'
#include "check.h"

extern struct record {
    int number;
    const char *text;
} record;

struct record *record_in_library(void);

#ifdef LIB

struct record record = {7, "seven"};

struct record *record_in_library(void) { return &record; }

#else

int main(void)
{
    CHECK(record.number == 7 && strcmp(record.text, "seven") == 0);
    CHECK(record_in_library() == &record);
}

#endif
