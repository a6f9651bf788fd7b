// A signal for the process goes to a thread that does not block it, and one for a thread to that
// thread alone.
//
// build: $CC -pthread $SRC -o $OUT
#include "signals.h"
#include "workers.h"

static volatile pid_t taker, helper;

static void note(int signal, siginfo_t *info, void *context) { taker = gettid(); }

static void *receive(void *unused)
{
    sigset_t none, awaited = only(SIGUSR2);
    sigemptyset(&none);
    helper = gettid();
    sigaddset(&none, SIGUSR2);
    sigsuspend(&none);
    return (void *)sigwaitinfo(&awaited, NULL);
}

static void *look(void *unused) { return (void *)is_pending(SIGUSR1); }

int main(void)
{
    handle(SIGUSR1, note, 0);
    change_mask(SIG_BLOCK, SIGUSR1), change_mask(SIG_BLOCK, SIGUSR2);
    pthread_t thread = start_thread(receive, NULL);
    kill(getpid(), SIGUSR1);
    pthread_kill(thread, SIGUSR2);
    CHECK(join(thread) == (void *)SIGUSR2 && taker == helper);

    raise(SIGUSR1);
    CHECK(is_pending(SIGUSR1) && !join(start_thread(look, NULL)));
    change_mask(SIG_UNBLOCK, SIGUSR1);
    CHECK(taker == getpid());
    CHECK_ERRNO(tgkill(getpid(), 0x3fffffff, 0), ESRCH);
}
