// The break moves by single bytes, gives zeroed pages, and stays put when it cannot move.
//
// matrix: KIND = -static -no-pie -pie
// build: $CC $KIND $SRC -o $OUT
#include <sys/syscall.h>

#include "pages.h"

static char *set_break(char *address) { return (char *)syscall(SYS_brk, address); }

int main(void)
{
    setvbuf(stdout, NULL, _IONBF, 0); /* Keeps malloc away from the break. */
    char *start = set_break(NULL);
    char *page = start + (-(size_t)start % PAGE);

    CHECK(set_break(page + PAGE + 1) == page + PAGE + 1);
    CHECK(writable(page + 2 * PAGE - 1) && !readable(page + 2 * PAGE));
    page[PAGE] = 'x';

    CHECK(set_break(page) == page);
    CHECK(!readable(page));
    CHECK(set_break(page + 256 * PAGE) == page + 256 * PAGE);
    CHECK(page[PAGE] == 0);

    CHECK(set_break((char *)PAGE) == page + 256 * PAGE);
    char *obstacle = page + 300 * PAGE;
    REQUIRE(mmap(obstacle, PAGE, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) == obstacle);
    CHECK(set_break(page + 400 * PAGE) == page + 256 * PAGE);
}
