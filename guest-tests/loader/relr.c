// A RELR table with full bitmaps, sparse ones and a new start address moves only the words it names.
//
// build: $CC -fpie -pie $SRC -Wl,-z,pack-relative-relocs -o $OUT
// build: ${CROSS}readelf -d $OUT | grep -q '(RELR)'
#include "check.h"

#define COUNT 100

static char target;

static volatile struct {
    char *dense[COUNT];
    struct {
        char *pointer;
        int plain[2];
    } sparse[COUNT];
    int gap[COUNT];
    char *last;
} table = {
    .dense = {[0 ... COUNT - 1] = &target},
    .sparse = {[0 ... COUNT - 1] = {&target, {1, 2}}},
    .last = &target,
};

int main(void)
{
    for (int index = 0; index < COUNT; index++) {
        REQUIRE(table.dense[index] == &target && table.sparse[index].pointer == &target);
        REQUIRE(table.sparse[index].plain[0] == 1 && table.sparse[index].plain[1] == 2);
        REQUIRE(table.gap[index] == 0);
    }
    CHECK(table.last == &target);
}
