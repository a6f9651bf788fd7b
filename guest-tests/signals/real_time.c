// Real-time signals queue with their values, lowest first, also from another process.
//
// build: $CC $SRC -o $OUT
#include "signals.h"

static void show(int signal, siginfo_t *info, void *context)
{
    printf("SIGRTMIN+%d has %d, code %d\n", signal - SIGRTMIN, info->si_value.sival_int, info->si_code);
}

static void send_to_parent(void)
{
    for (int value = 0; value < 20; value++)
        REQUIRE(sigqueue(getppid(), SIGRTMAX, (union sigval){value}) == 0);
    REQUIRE(kill(getppid(), SIGRTMAX) == 0);
}

int main(void)
{
    sigset_t all, old, last = only(SIGRTMAX);
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &old);
    for (int value = 0; value < 6; value++) {
        struct sigaction action = {.sa_sigaction = show, .sa_flags = SA_SIGINFO, .sa_mask = all};
        sigaction(SIGRTMIN + 2 - value % 3, &action, NULL);
        sigqueue(getpid(), SIGRTMIN + 2 - value % 3, (union sigval){value});
    }
    sigaddset(&old, SIGRTMAX);
    sigprocmask(SIG_SETMASK, &old, NULL);

    siginfo_t info;
    pid_t child = start_child(send_to_parent);
    for (int value = 0; value < 20; value++)
        REQUIRE(sigwaitinfo(&last, &info) == SIGRTMAX && info.si_value.sival_int == value && info.si_pid == child);
    CHECK(sigwaitinfo(&last, &info) == SIGRTMAX && info.si_code == SI_USER && exits_with(child, 0));
    CHECK_ERRNO(sigtimedwait(&last, NULL, &(struct timespec){0, 1000000}), EAGAIN);
}
