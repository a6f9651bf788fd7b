// Flags survive a load or a store that misses the TLB between the instruction that sets them and
// the one that reads them. mprotect empties the TLB before each such access.
//
// build: $CC -O1 $SRC -o $OUT
#include "pages.h"

enum { CF = 0x1, PF = 0x4, ZF = 0x40, SF = 0x80, OF = 0x800 };

static char *cold;
static unsigned checksum;

static void empty_tlb(void)
{
    REQUIRE(mprotect(cold, 2 * PAGE, PROT_NONE) == 0);
    REQUIRE(mprotect(cold, 2 * PAGE, READ_WRITE) == 0);
}

/* Runs `code` on %eax, %ecx and two cold pages, and adds %eax and the flags to the checksum. */
#define MIX(code, defined_flags)                                             \
    do {                                                                     \
        unsigned eax = left, flags;                                          \
        empty_tlb();                                                         \
        __asm__ volatile(code "; pushf; pop %%edx"                           \
                         : "+a"(eax), "=&d"(flags)                           \
                         : "c"(right), "S"(cold), "D"(cold + PAGE)           \
                         : "memory", "cc");                                  \
        checksum = (checksum * 31 + eax) * 31 + (flags & (defined_flags));   \
    } while (0)

#define ALL (CF | PF | ZF | SF | OF)
#define LOAD "; mov (%%esi), %%edx"
#define STORE "; mov %%ecx, (%%edi)"

/* Each case is a sequence, and the flags that are defined after it. */
#define CASES(X)                                                                 \
    X("add %%ecx, %%eax" LOAD STORE, ALL)                                        \
    X("cmp %%ecx, %%eax" LOAD "; adc $0, %%eax", ALL)                            \
    X("sub %%cl, %%al" STORE "; setl %%ah", ALL)                                 \
    X("cmp %%ecx, %%eax" LOAD "; jb 1f; not %%eax; 1:", ALL)                     \
    X("cmp %%ecx, %%eax; jmp 1f; 1:" LOAD "; cmovg %%ecx, %%eax", ALL)           \
    X("add %%ecx, %%eax; sbb (%%edi), %%eax", ALL)                               \
    X("add %%ecx, %%eax; adc %%eax, (%%esi)", ALL)                               \
    X("add %%ecx, %%eax; incl (%%esi)" STORE, ALL)                               \
    X("and %%ecx, %%eax; cmpxchg %%ecx, (%%esi)", ALL)                           \
    X("add %%ecx, %%eax; shl %%cl, %%eax" LOAD "; seta %%al", ALL & ~OF)         \
    X("cmp %%ecx, %%eax; rcll %%cl, (%%edi)" LOAD "; setbe %%al", ALL & ~OF)     \
    X("add %%ecx, %%eax; bt %%ecx, %%eax" STORE "; sbb %%eax, %%eax", ALL)       \
    X("imul %%ecx, %%eax" LOAD "; seto %%al", CF | OF)

#define RUN(code, defined_flags)                          \
    checksum = 0;                                         \
    for (int pair = 0; pair < COUNT * COUNT; pair++) {    \
        unsigned left = operands[pair / COUNT];           \
        unsigned right = operands[pair % COUNT];          \
        MIX(code, defined_flags);                         \
    }                                                     \
    printf("%08x " code "\n", checksum);

int main(void)
{
    static const unsigned operands[] = {0, 1, 32, 0x80, 0x12345678, 0x7fffffff, 0x80000000, -1};
    enum { COUNT = sizeof operands / sizeof *operands };
    cold = map_pages(2, READ_WRITE);
    CASES(RUN)
}
