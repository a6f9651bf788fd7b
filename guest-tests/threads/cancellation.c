// A thread is cancelled in a blocking call or in a loop, and its clean-up runs.
//
// build: $CC -pthread -fexceptions $SRC -o $OUT
#include "workers.h"

static atomic_int started, cleaned;

static void clean(void *unused) { cleaned++; }

static void *block(void *unused)
{
    int ends[2];
    char byte;
    REQUIRE(pipe(ends) == 0);
    pthread_cleanup_push(clean, NULL);
    started++;
    read(ends[0], &byte, 1);
    pthread_cleanup_pop(0);
    return NULL;
}

static void *spin(void *unused)
{
    pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);
    started++;
    for (;;) {}
}

int main(void)
{
    pthread_t blocked = start_thread(block, NULL), spinning = start_thread(spin, NULL);
    do
        nap(2);
    while (started < 2);
    CHECK(pthread_cancel(blocked) == 0 && join(blocked) == PTHREAD_CANCELED && cleaned == 1);
    CHECK(pthread_cancel(spinning) == 0 && join(spinning) == PTHREAD_CANCELED);
}
