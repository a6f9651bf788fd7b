// A thread that spins is preempted with its x87 and SSE state whole, and one that blocks holds
// nobody up.
//
// build: $CC -O1 -msse2 -pthread $SRC -o $OUT
#include "workers.h"

static volatile int turn;
static int ends[2];

static void *block(void *unused)
{
    char byte;
    return (void *)read(ends[0], &byte, 1);
}

static void *spin(void *argument)
{
    int own = (int)argument, vector;
    long double kept = own + 0.5L;
    __asm__ volatile("movd %0, %%xmm5" : : "r"(own) : "xmm5");
    for (int round = 0; round < 10; round++) {
        while (turn % 2 != own)
            __asm__ volatile("" : "+t"(kept));
        turn++;
    }
    __asm__ volatile("movd %%xmm5, %0" : "=r"(vector));
    return (void *)(kept == own + 0.5L && vector == own);
}

int main(void)
{
    REQUIRE(pipe(ends) == 0);
    pthread_t blocked = start_thread(block, NULL), spinner = start_thread(spin, (void *)1);
    CHECK(spin(0) && join(spinner));
    CHECK(write(ends[1], "x", 1) == 1 && join(blocked) == (void *)1);
}
