// The gap between a library's segments allows no access, and is not free for other mappings.
//
// libcs: glibc
// build: library holed -Wl,--section-start,.far=0x400000; program -lholed
#include <sys/mman.h>

#include "check.h"

char *far_text(void);

#ifdef LIB

static char text[] = "far";
__attribute__((section(".far"))) static char *volatile pointer = text;

char *far_text(void) { return pointer; }

#else

int main(void)
{
    CHECK(strcmp(far_text(), "far") == 0);
    char *hole = (char *)((size_t)far_text() + 0x100000 & ~0xfff);
    CHECK_ERRNO(mmap(hole, 1, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0), EEXIST);
    return *(volatile char *)hole;
}

#endif
