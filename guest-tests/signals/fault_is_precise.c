// A fault in the middle of a block, or of a repeated instruction, leaves exact registers and
// flags, and the instruction then runs once.
//
// build: $CC -fno-pie -no-pie $SRC -o $OUT
#include "pages.h"
#include "signals.h"

static char *pages;
static greg_t seen[NGREG];

static void unprotect(int signal, siginfo_t *info, void *context)
{
    memcpy(seen, ((ucontext_t *)context)->uc_mcontext.gregs, sizeof seen);
    mprotect(pages + PAGE, PAGE, READ_WRITE);
}

int main(void)
{
    pages = map_pages(2, READ_WRITE);
    handle(SIGSEGV, unprotect, 0);
    for (int round = 0; round < 200; round++) {
        int *counter = (int *)(pages + PAGE), eax = -1, before = *counter;
        mprotect(counter, PAGE, PROT_READ);
        __asm__ volatile("incl -4(%1); add $1, %0; adcl $0, (%1); lea 5(%0), %0" : "+a"(eax) : "r"(counter) : "memory");
        REQUIRE(seen[REG_EAX] == 0 && (seen[REG_EFL] & 0x8d5) == 0x55 && (seen[REG_ERR] & 6) == 6);
        REQUIRE(eax == 5 && *counter == before + 1 && counter[-1] == round + 1);
    }
    puts("a store under pending flags is exact");

    char *to = pages + PAGE - 10;
    int count = 30;
    mprotect(pages + PAGE, PAGE, PROT_READ);
    __asm__ volatile("rep stosb" : "+D"(to), "+c"(count) : "a"('x') : "memory");
    CHECK(seen[REG_ECX] == 20 && (char *)seen[REG_EDI] == pages + PAGE && count == 0 && to[-1] == 'x');
}
