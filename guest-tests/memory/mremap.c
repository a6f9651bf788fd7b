// mremap shrinks and grows in place, and moves a mapping with its contents only when it may.
//
// build: $CC $SRC -o $OUT
#include "pages.h"

int main(void)
{
    char *pages = map_pages(4, READ_WRITE);
    memset(pages, 'x', 4 * PAGE);
    char *obstacle = pages + 3 * PAGE;
    REQUIRE(mprotect(obstacle, PAGE, PROT_READ) == 0);

    CHECK(mremap(pages, 3 * PAGE, PAGE, 0) == pages);
    CHECK(!readable(pages + PAGE));
    CHECK(mremap(pages, PAGE, 3 * PAGE, 0) == pages);
    CHECK(pages[PAGE - 1] == 'x' && pages[PAGE] == 0);
    CHECK_ERRNO(mremap(pages, 3 * PAGE, 8 * PAGE, 0), ENOMEM);

    char *moved = mremap(pages, 3 * PAGE, 8 * PAGE, MREMAP_MAYMOVE);
    CHECK(moved != MAP_FAILED && moved != pages);
    CHECK(moved[0] == 'x' && moved[8 * PAGE - 1] == 0 && writable(moved + 7 * PAGE));
    CHECK(!readable(pages) && obstacle[0] == 'x');

    char *target = map_pages(2, PROT_NONE) + PAGE;
    CHECK(mremap(moved, PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, target) == target);
    CHECK(target[0] == 'x' && writable(target));

    CHECK_ERRNO(mremap(moved, PAGE, 2 * PAGE, MREMAP_MAYMOVE), EFAULT);
    CHECK_ERRNO(mremap(target + 1, PAGE, PAGE, 0), EINVAL);
}
