// Masks, SA_NODEFER, SA_RESETHAND, and what becomes of a pending signal.
//
// build: $CC $SRC -o $OUT
#include "signals.h"

static int calls, blocked_itself, blocked_other;

static void note(int signal, siginfo_t *info, void *context)
{
    calls++, blocked_itself = is_blocked(signal), blocked_other = is_blocked(SIGUSR2);
}

static void fault_while_blocked(void)
{
    handle(SIGSEGV, note, 0);
    change_mask(SIG_BLOCK, SIGSEGV);
    *(volatile int *)0 = 0;
}

static void nothing(void) {}

int main(void)
{
    struct sigaction action = {.sa_sigaction = note, .sa_flags = SA_SIGINFO, .sa_mask = only(SIGUSR2)};
    sigaction(SIGUSR1, &action, NULL);
    raise(SIGUSR1);
    CHECK(calls == 1 && blocked_itself && blocked_other && !is_blocked(SIGUSR1) && !is_blocked(SIGUSR2));

    handle(SIGUSR1, note, SA_NODEFER | SA_RESETHAND);
    change_mask(SIG_BLOCK, SIGUSR1);
    raise(SIGUSR1), raise(SIGUSR1);
    CHECK(calls == 1 && is_pending(SIGUSR1));
    change_mask(SIG_UNBLOCK, SIGUSR1);
    CHECK(calls == 2 && !blocked_itself && signal(SIGUSR1, SIG_DFL) == SIG_DFL);

    change_mask(SIG_BLOCK, SIGUSR1);
    raise(SIGUSR1);
    signal(SIGUSR1, SIG_IGN);
    CHECK(!is_pending(SIGUSR1));

    change_mask(SIG_BLOCK, SIGCHLD);
    CHECK(exits_with(start_child(nothing), 0) && is_pending(SIGCHLD));
    change_mask(SIG_BLOCK, SIGKILL);
    CHECK(!is_blocked(SIGKILL));
    CHECK_ERRNO(sigaction(SIGSTOP, &action, NULL), EINVAL);
    CHECK_ERRNO(kill(getpid(), 65), EINVAL);
    CHECK(dies_of(start_child(fault_while_blocked), SIGSEGV));
}
