// alarm, the interval timers and POSIX timers.
//
// build: $CC -pthread $SRC -o $OUT
#include <semaphore.h>

#include "signals.h"

static volatile int seen;
static sem_t called;

static void note(int signal, siginfo_t *info, void *context) { seen = signal; }
static void in_thread(union sigval value) { sem_post(value.sival_ptr); }
static void look_at_alarm(void) { exit(alarm(0)); }

int main(void)
{
    CHECK(alarm(100) == 0 && exits_with(start_child(look_at_alarm), 0) && alarm(0) > 90);
    for (int which = ITIMER_REAL; which <= ITIMER_PROF; which++) {
        int signal = (int[]){SIGALRM, SIGVTALRM, SIGPROF}[which];
        struct itimerval timer = {.it_value = {0, 3000}};
        handle(signal, note, 0);
        setitimer(which, &timer, NULL);
        while (seen != signal) {}
        CHECK(getitimer(which, &timer) == 0 && !timerisset(&timer.it_value));
    }

    timer_t timer;
    siginfo_t info;
    sigset_t set = only(SIGRTMIN);
    struct itimerspec setting = {{0, 1000000}, {0, 1000000}};
    change_mask(SIG_BLOCK, SIGRTMIN);
    CHECK(timer_create(CLOCK_MONOTONIC, &(struct sigevent){{42}, SIGRTMIN, SIGEV_SIGNAL}, &timer) == 0);
    timer_settime(timer, 0, &setting, NULL);
    nap(30);
    CHECK(sigwaitinfo(&set, &info) == SIGRTMIN && info.si_code == SI_TIMER && info.si_value.sival_int == 42);
    CHECK(info.si_overrun >= 20 && timer_getoverrun(timer) == info.si_overrun);
    CHECK(timer_gettime(timer, &setting) == 0 && setting.it_interval.tv_nsec == 1000000);
    CHECK(timer_delete(timer) == 0);
    CHECK_ERRNO(timer_delete(timer), EINVAL);

    struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = in_thread, .sigev_value.sival_ptr = &called};
    REQUIRE(sem_init(&called, 0, 0) == 0 && timer_create(CLOCK_REALTIME, &event, &timer) == 0);
    timer_settime(timer, TIMER_ABSTIME, &(struct itimerspec){.it_value = {1, 0}}, NULL);
    CHECK(sem_wait(&called) == 0);
}
