// A fault in the last round of a hot loop shows exact registers and flags, and can be resumed.
//
// build: $CC $SRC -o $OUT
#include <signal.h>
#include <ucontext.h>

#include "hot.h"
#include "pages.h"

extern const char faulting_store[];
static char *closed;
static greg_t seen[NGREG];

static void open_page(int signal, siginfo_t *info, void *context)
{
    memcpy(seen, ((ucontext_t *)context)->uc_mcontext.gregs, sizeof seen);
    REQUIRE(info->si_addr == closed && mprotect(closed, 4096, READ_WRITE) == 0);
}

int main(void)
{
    unsigned size = (HOT + 4095) / 4096 * 4096, left = HOT + 1, sum = 0;
    closed = map_pages(size / 4096 + 1, READ_WRITE) + size;
    REQUIRE(mprotect(closed, 4096, PROT_NONE) == 0);
    sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = open_page, .sa_flags = SA_SIGINFO}, NULL);
    char *at = closed - HOT;
    __asm__ volatile("1: add $3, %%eax; cmp $2, %%ecx; dec %%ecx\n"
                     "faulting_store: movb $7, (%%edi); lea 1(%%edi), %%edi; jnz 1b"
                     : "+a"(sum), "+c"(left), "+D"(at) : : "memory");
    CHECK(seen[REG_EIP] == (greg_t)faulting_store && seen[REG_EDI] == (greg_t)closed);
    CHECK(seen[REG_EAX] == 3 * (HOT + 1) && seen[REG_ECX] == 0);
    printf("flags %#x\n", seen[REG_EFL] & 0x8d5);
    CHECK(sum == 3 * (HOT + 1) && closed[0] == 7 && closed[1] == 0);
}
