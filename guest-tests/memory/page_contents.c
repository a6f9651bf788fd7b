// Protecting, unmapping or replacing one 4 KiB page leaves its neighbours as they were.
//
// build: $CC $SRC -o $OUT
#include "pages.h"

int main(void)
{
    char *pages = map_pages(8, READ_WRITE);
    memset(pages, 'x', 8 * PAGE);
    REQUIRE(mprotect(pages + 1 * PAGE, PAGE, PROT_READ) == 0);
    REQUIRE(mprotect(pages + 2 * PAGE, PAGE, PROT_NONE) == 0);
    REQUIRE(munmap(pages + 4 * PAGE, PAGE) == 0);
    int anew = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED;
    REQUIRE(mmap(pages + 6 * PAGE, PAGE, READ_WRITE, anew, -1, 0) != MAP_FAILED);

    for (int index = 0; index < 8; index++) {
        char *page = pages + index * PAGE;
        if (readable(page))
            printf("%d: %s %#x..%#x\n", index, writable(page) ? "rw" : "r-", page[0], page[PAGE - 1]);
        else
            printf("%d: --\n", index);
    }

    REQUIRE(mprotect(pages + 2 * PAGE, PAGE, PROT_READ) == 0);
    CHECK(pages[2 * PAGE] == 'x');
    CHECK_ERRNO(mprotect(pages + 4 * PAGE, PAGE, PROT_READ), ENOMEM);
    CHECK_ERRNO(mprotect(pages + 1, PAGE, PROT_READ), EINVAL);
}
