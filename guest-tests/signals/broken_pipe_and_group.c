// SIGPIPE comes with EPIPE, and a signal to the caller's own group arrives before kill returns.
//
// build: $CC $SRC -o $OUT
#include "signals.h"

static int ends[2];
static volatile int seen, sender;

static void note(int signal, siginfo_t *info, void *context) { seen = signal, sender = info->si_pid; }
static void write_to_nobody(void) { write(ends[1], "x", 1); }

int main(void)
{
    REQUIRE(pipe(ends) == 0 && close(ends[0]) == 0);
    CHECK(dies_of(start_child(write_to_nobody), SIGPIPE));
    handle(SIGPIPE, note, 0);
    CHECK_ERRNO(write(ends[1], "x", 1), EPIPE);
    CHECK(seen == SIGPIPE);

    REQUIRE(getpgrp() == getpid());
    handle(SIGUSR2, note, 0);
    CHECK(kill(0, SIGUSR2) == 0 && seen == SIGUSR2 && sender == getpid());
}
