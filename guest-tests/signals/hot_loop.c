// A signal reaches a loop that makes no call, and neither repeats nor drops a store or a flag.
//
// build: $CC $SRC -o $OUT
#include "signals.h"

static volatile int ticks;

static void tick(int signal, siginfo_t *info, void *context) { ticks++; }

int main(void)
{
    unsigned stored = 0, counted = 0, carried = 0;
    handle(SIGALRM, tick, 0);
    tick_every(200);
    __asm__ volatile("1: incl %0; stc; jmp 2f; 2: adc $0, %2; inc %1; cmpl $200, %3; jl 1b"
                     : "+m"(stored), "+r"(counted), "+r"(carried) : "m"(ticks));
    tick_every(0);
    CHECK(stored == counted && carried == counted);
}
