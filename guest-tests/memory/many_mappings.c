// There can be far more than 4,096 mappings, each with its own contents.
//
// build: $CC $SRC -o $OUT
#include "pages.h"

#define COUNT 10000

int main(void)
{
    static int *pages[COUNT];
    for (int index = 0; index < COUNT; index++) {
        pages[index] = (int *)map_pages(1, READ_WRITE);
        *pages[index] = index;
        /* Neighbours with different permissions cannot be merged. */
        if (index % 2)
            REQUIRE(mprotect(pages[index], PAGE, PROT_READ) == 0);
    }

    int intact = 0;
    for (int index = 0; index < COUNT; index++) {
        intact += *pages[index] == index;
        REQUIRE(munmap(pages[index], PAGE) == 0);
    }
    CHECK(intact == COUNT);
    CHECK(!readable(pages[COUNT / 2]));
}
