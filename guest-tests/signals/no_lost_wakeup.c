// Two processes wake each other by signal hundreds of times, and none is lost between the unblocking
// and the wait.
//
// build: $CC $SRC -o $OUT
#include <poll.h>
#include <sys/select.h>

#include "signals.h"

enum { ROUNDS = 600 };

static volatile int received;

static void note(int signal, siginfo_t *info, void *context) { received++; }

static void await(int round)
{
    sigset_t none;
    sigemptyset(&none);
    int result = round % 3 == 0 ? sigsuspend(&none) : round % 3 == 1 ? ppoll(NULL, 0, NULL, &none) : pselect(0, NULL, NULL, NULL, NULL, &none);
    REQUIRE(result == -1 && errno == EINTR && received == round + 1 && is_blocked(SIGUSR1));
}

static void answer(void)
{
    for (int round = 0; round < ROUNDS; round++)
        await(round), kill(getppid(), SIGUSR1);
}

int main(void)
{
    handle(SIGUSR1, note, 0);
    change_mask(SIG_BLOCK, SIGUSR1);
    pid_t child = start_child(answer);
    for (int round = 0; round < ROUNDS; round++)
        kill(child, SIGUSR1), await(round);
    CHECK(exits_with(child, 0));
}
