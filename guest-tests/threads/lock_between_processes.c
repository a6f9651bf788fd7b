// Locked instructions and futexes work between processes that share memory, and give the same
// results and flags there as in private memory.
//
// build: $CC -O1 -pthread $SRC -o $OUT
#include <semaphore.h>
#include <sys/mman.h>

#include "workers.h"

enum { ROUNDS = 60000 };

static struct {
    atomic_int added, swapped, spin_lock;
    atomic_llong wide;
    int guarded;
    sem_t ping, pong;
    unsigned operand[4];
} *shared;

static void count(void)
{
    for (int round = 0; round < ROUNDS; round++) {
        shared->added++;
        shared->wide += 1LL << 31;
        for (int seen = shared->swapped; !atomic_compare_exchange_weak(&shared->swapped, &seen, seen + 1);) {}
        while (atomic_exchange(&shared->spin_lock, 1))
            sched_yield();
        shared->guarded++;
        atomic_store_explicit(&shared->spin_lock, 0, memory_order_release);
    }
}

static void answer(void)
{
    for (int round = 0; round < 100; round++)
        sem_wait(&shared->ping), sem_post(&shared->pong);
}

#define TRY(text, defined)                                                                             \
    do {                                                                                               \
        unsigned eax = right ^ (right & 1), edx = right, ecx = right % 64, flags;                      \
        at[0] = at[1] = left;                                                                          \
        __asm__ volatile("bt $0, %%edx; lock " text "; pushf; pop %0"                                  \
                         : "=D"(flags), "+a"(eax), "+d"(edx), "+c"(ecx) : "S"(at), "b"(7) : "memory"); \
        hash = ((((hash * 31 + eax) * 31 + edx) * 31 + at[0]) * 31 + at[1]) * 31 + (flags & defined);  \
    } while (0)

static unsigned digest(unsigned *at)
{
    static const unsigned values[] = {0, 1, 0x7f, 0x80, 0xffff, 0x7fffffff, 0x80000000, 0xffffffff};
    unsigned hash = 0;
    for (int pair = 0; pair < 64; pair++) {
        unsigned left = values[pair / 8], right = values[pair % 8];
        TRY("add %%edx, (%%esi)", 0x8d5); TRY("adc %%dh, 1(%%esi)", 0x8d5); TRY("subw $-2, (%%esi)", 0x8d5);
        TRY("sbb %%edx, (%%esi)", 0x8d5); TRY("incb (%%esi)", 0x8d5); TRY("decl (%%esi)", 0x8d5);
        TRY("negw (%%esi)", 0x8d5); TRY("notl (%%esi)", 1); TRY("and %%edx, (%%esi)", 0x8c5);
        TRY("or %%dx, (%%esi)", 0x8c5); TRY("xorl $-9, (%%esi)", 0x8c5); TRY("bts %%ecx, (%%esi)", 1);
        TRY("btrl $7, (%%esi)", 1); TRY("btc %%cx, (%%esi)", 1); TRY("xchg %%dl, (%%esi)", 1);
        TRY("xadd %%edx, (%%esi)", 0x8d5); TRY("cmpxchg %%dx, (%%esi)", 0x8d5); TRY("cmpxchg8b (%%esi)", 0x41);
    }
    return hash;
}

int main(void)
{
    unsigned private[2], expected = digest(private);
    shared = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    printf("%08x\n", expected);
    CHECK(digest(shared->operand) == expected && digest(private) == expected);

    pid_t child = start_child(count);
    count();
    REQUIRE(exits_with(child, 0));
    CHECK(shared->added == 2 * ROUNDS && shared->swapped == 2 * ROUNDS && shared->guarded == 2 * ROUNDS);
    CHECK(shared->wide == (2LL * ROUNDS) << 31);

    sem_init(&shared->ping, 1, 0), sem_init(&shared->pong, 1, 0);
    child = start_child(answer);
    for (int round = 0; round < 100; round++)
        sem_post(&shared->ping), sem_wait(&shared->pong);
    CHECK(exits_with(child, 0));
}
