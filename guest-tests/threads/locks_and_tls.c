// Threads have their own ids and thread-local variables, and a mutex, a condition variable, a
// barrier and LOCK keep their counts exact.
//
// build: $CC -O1 -pthread $SRC -o $OUT
#include "workers.h"

enum { THREADS = 8, ROUNDS = 20000 };

static __thread int own = 7;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static pthread_barrier_t barrier;
static volatile int guarded, turn;
static atomic_int locked;

static void *work(void *argument)
{
    int index = (int)argument;
    REQUIRE(own == 7 && gettid() != getpid());
    own = index;
    pthread_barrier_wait(&barrier);
    for (int round = 0; round < ROUNDS; round++) {
        locked++;
        pthread_mutex_lock(&mutex);
        guarded++;
        pthread_mutex_unlock(&mutex);
    }
    pthread_mutex_lock(&mutex);
    while (turn != index)
        pthread_cond_wait(&changed, &mutex);
    printf("thread %d has %d\n", index, own);
    turn++;
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&mutex);
    return argument;
}

int main(void)
{
    pthread_t threads[THREADS];
    pthread_barrier_init(&barrier, NULL, THREADS);
    for (int index = 0; index < THREADS; index++)
        threads[index] = start_thread(work, (void *)index);
    for (int index = 0; index < THREADS; index++)
        REQUIRE(join(threads[index]) == (void *)index);
    CHECK(guarded == THREADS * ROUNDS && locked == THREADS * ROUNDS && own == 7);
}
