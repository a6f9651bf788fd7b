// A robust mutex reports an owner that died, as a thread or a process, and a
// priority-inheritance mutex excludes and times out.
//
// build: $CC -pthread $SRC -o $OUT
#include <sys/mman.h>

#include "workers.h"

static pthread_mutex_t *mutex;
static volatile int count;

static void make(int protocol, int robustness)
{
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setprotocol(&attributes, protocol);
    pthread_mutexattr_setrobust(&attributes, robustness);
    pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    REQUIRE(pthread_mutex_init(mutex, &attributes) == 0);
}

static void *take(void *unused) { return (void *)pthread_mutex_lock(mutex); }
static void take_and_die(void) { take(NULL), raise(SIGTERM); }

static void *take_in_time(void *unused)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return (void *)pthread_mutex_timedlock(mutex, &now);
}

static void *add(void *unused)
{
    for (int round = 0; round < 300; round++) {
        REQUIRE(pthread_mutex_lock(mutex) == 0);
        int seen = count;
        if (round % 50 == 0)
            nap(1);
        count = seen + 1;
        REQUIRE(pthread_mutex_unlock(mutex) == 0);
    }
    return NULL;
}

static int recovers(void)
{
    return pthread_mutex_lock(mutex) == EOWNERDEAD && !pthread_mutex_consistent(mutex) && !pthread_mutex_unlock(mutex);
}

int main(void)
{
    mutex = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    for (int protocol = PTHREAD_PRIO_NONE; protocol <= PTHREAD_PRIO_INHERIT; protocol++) {
        make(protocol, PTHREAD_MUTEX_ROBUST);
        CHECK(join(start_thread(take, NULL)) == 0 && recovers());
        CHECK(dies_of(start_child(take_and_die), SIGTERM) && recovers());
    }

    static pthread_mutex_t private;
    mutex = &private;
    make(PTHREAD_PRIO_INHERIT, PTHREAD_MUTEX_STALLED);
    pthread_t one = start_thread(add, NULL), two = start_thread(add, NULL);
    add(NULL), join(one), join(two);
    CHECK(count == 900);
    CHECK(take(NULL) == 0 && join(start_thread(take_in_time, NULL)) == (void *)ETIMEDOUT);
}
