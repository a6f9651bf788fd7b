// An access that one 4 KiB page forbids is fatal, though that page allowed it a moment ago and its
// neighbours still do.
//
// matrix: ACCESS = load store straddling_store execute unmapped
// build: $CC -DACCESS=$ACCESS $SRC -o $OUT
#include "pages.h"

#define RET 0xc3

void load(char *page) { (void)*(volatile char *)page; }
void store(char *page) { *(volatile char *)page = RET; }
void straddling_store(char *page) { *(volatile short *)(page - 1) = 0; }
void execute(char *page) { ((void (*)(void))page)(); }
void unmapped(char *page) { load(page); }

int forbid(void (*access)(char *), char *page)
{
    if (access == unmapped)
        return munmap(page, PAGE);
    if (access == load)
        return mprotect(page, PAGE, PROT_NONE);
    return mprotect(page, PAGE, access == execute ? READ_WRITE : PROT_READ);
}

int main(void)
{
    char *pages = map_pages(4, READ_WRITE | PROT_EXEC);
    memset(pages, RET, 4 * PAGE);
    char *page = pages + PAGE;

    ACCESS(page);
    CHECK(forbid(ACCESS, page) == 0);
    store(page - 1);
    store(page + PAGE);
    CHECK(writable(page - 1) && writable(page + PAGE));
    ACCESS(page);
}
