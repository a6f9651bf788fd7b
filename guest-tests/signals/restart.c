// SA_RESTART restarts read and wait, and never a sleep or poll.
//
// build: $CC $SRC -o $OUT
#include <poll.h>

#include "signals.h"

static int ends[2];
static volatile int ticks;

static void tick(int signal, siginfo_t *info, void *context)
{
    if (++ticks == 5)
        write(ends[1], "x", 1);
}

static void doze(void) { nap(20); }

int main(void)
{
    char byte;
    struct timespec left;
    REQUIRE(pipe(ends) == 0);
    handle(SIGALRM, tick, SA_RESTART);
    tick_every(2000);
    CHECK(read(ends[0], &byte, 1) == 1 && ticks >= 5);
    CHECK(waitpid(start_child(doze), NULL, 0) > 0);
    CHECK_ERRNO(nanosleep(&(struct timespec){50, 0}, &left), EINTR);
    CHECK(left.tv_sec > 30 && left.tv_sec <= 50);
    CHECK_ERRNO(poll(&(struct pollfd){ends[0], POLLIN}, 1, -1), EINTR);
    CHECK_ERRNO(pause(), EINTR);
    handle(SIGALRM, tick, 0);
    CHECK_ERRNO(read(ends[0], &byte, 1), EINTR);
}
