// An SSE instruction reads no more than its operand, though the next page is closed.
//
// build: $CC -msse4.2 $SRC -o $OUT
#include "pages.h"

int main(void)
{
    char *end = map_pages(2, READ_WRITE) + PAGE;
    REQUIRE(mprotect(end, PAGE, PROT_NONE) == 0);
    float *singles = memcpy(end - 8, (float[]){1.25, 2.75}, 8), rounded;
    double wide[2];
    __asm__ volatile("cvtps2pd (%2), %%xmm0; movupd %%xmm0, %0; roundss $0, 4(%2), %1"
                     : "=m"(wide), "=x"(rounded) : "r"(singles) : "xmm0", "memory");
    CHECK(wide[0] == 1.25 && wide[1] == 2.75 && rounded == 3);
}
