// Each fault gives Linux's signal, code, address and exception, at the right instruction, as
// often as it is repeated.
//
// build: $CC -fno-pie -no-pie $SRC -o $OUT
#include "pages.h"
#include "signals.h"

static char *start, *resume, *pages;
static char line[200];

static void report(int signal, siginfo_t *info, void *context)
{
    char *address = info->si_addr, *eip = (char *)REGISTER(context, EIP);
    char place[20] = "null";
    if (address)
        sprintf(place, address == eip && signal != SIGSEGV ? "eip" : "pages+%x", address - pages);
    sprintf(line, "SIG%s code %d at %s, trap %d, eip %s", sigabbrev_np(signal), info->si_code, place,
            REGISTER(context, TRAPNO), eip == start ? "on it" : eip == resume ? "after it" : "elsewhere");
    REGISTER(context, EIP) = (greg_t)resume;
    REGISTER(context, EFL) &= ~0x100;
}

#define TRY(before, text)                                                                       \
    do {                                                                                        \
        for (int round = 0; round < 50; round++) {                                              \
            line[0] = 0;                                                                        \
            __asm__ volatile("movl $1f, %0; movl $2f, %1; xor %%ecx, %%ecx;" before "; 1:" text "; 2:" \
                             : "=m"(start), "=m"(resume) : "b"(pages) : "eax", "ecx", "edx", "memory"); \
            REQUIRE(line[0]);                                                                   \
        }                                                                                       \
        printf("%-28s %s\n", text, line);                                                       \
    } while (0)

int main(void)
{
    for (const int *signal = (int[]){SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, 0}; *signal; signal++)
        handle(*signal, report, 0);
    pages = map_pages(5, READ_WRITE);
    REQUIRE(mmap(pages + 3 * PAGE, 2 * PAGE, PROT_READ, MAP_PRIVATE | MAP_FIXED, lettered_file(1), 0) != MAP_FAILED);
    mprotect(pages + PAGE, PAGE, PROT_READ);
    munmap(pages + 2 * PAGE, PAGE);

    TRY("", "mov 0x2010(%%ebx), %%eax");
    TRY("", "incl 0x1234(%%ebx)");
    TRY("", "mov %%eax, 0xffe(%%ebx)");
    TRY("", "mov 0x4008(%%ebx), %%eax");
    TRY("", "jmp *%%ebx");
    TRY("", "div %%ecx");
    TRY("mov $0x80000000, %%eax; cdq; dec %%ecx", "idiv %%ecx");
    TRY("", "ud2");
    TRY("", "int3");
    TRY("", "int $0x21");
    TRY("mov $0x7f, %%cl; inc %%cl", "into");
    TRY("dec %%ecx", "bound %%ecx, (%%ebx)");
    TRY("", "hlt");
    TRY("", "cli");
    TRY("", "in $0x60, %%al");
    TRY("", "mov %%cr0, %%eax");
    TRY("pushf; orl $0x100, (%%esp); popf", "nop");
}
