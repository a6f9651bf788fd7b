// futex compares, times out, matches bitsets, requeues, and operates on a second word.
//
// build: $CC -pthread $SRC -o $OUT
#include "workers.h"

static int first, second;

static void *wait_for_bits(void *bits)
{
    return (void *)futex(&first, FUTEX_WAIT_BITSET_PRIVATE, 0, 0, NULL, (int)bits);
}

/* Requeueing to the same word counts the waiters. */
static void await_waiters(int count)
{
    while (futex(&first, FUTEX_CMP_REQUEUE_PRIVATE, 0, 100, &first, 0) != count)
        nap(1);
}

int main(void)
{
    struct timespec short_time = {0, 2000000}, long_ago = {1, 0}, malformed = {0, -1};
    CHECK_ERRNO(futex(&first, FUTEX_WAIT, 1, 0, NULL, 0), EAGAIN);
    CHECK_ERRNO(futex(&first, FUTEX_WAIT, 0, (long)&short_time, NULL, 0), ETIMEDOUT);
    CHECK_ERRNO(futex(&first, FUTEX_WAIT, 0, (long)&malformed, NULL, 0), EINVAL);
    CHECK_ERRNO(futex(&first, FUTEX_WAIT_BITSET | FUTEX_CLOCK_REALTIME, 0, (long)&long_ago, NULL, 1), ETIMEDOUT);
    CHECK_ERRNO(futex(&first, FUTEX_WAKE_BITSET, 1, 0, NULL, 0), EINVAL);
    CHECK_ERRNO(futex((char *)&first + 1, FUTEX_WAKE, 1, 0, NULL, 0), EINVAL);
    CHECK_ERRNO(futex(NULL, FUTEX_WAIT, 0, 0, NULL, 0), EFAULT);
    CHECK_ERRNO(futex(&first, FUTEX_CMP_REQUEUE, 1, 1, &second, 5), EAGAIN);

    pthread_t threads[4];
    for (int index = 0; index < 4; index++)
        threads[index] = start_thread(wait_for_bits, (void *)(1 << index));
    await_waiters(4);
    CHECK(futex(&first, FUTEX_WAKE_BITSET_PRIVATE, 100, 0, NULL, 4) == 1 && join(threads[2]) == 0);
    CHECK(futex(&first, FUTEX_CMP_REQUEUE_PRIVATE, 1, 100, &second, 0) == 3);
    CHECK(futex(&first, FUTEX_WAKE_PRIVATE, 100, 0, NULL, 0) == 0);
    CHECK(futex(&first, FUTEX_WAKE_OP_PRIVATE, 1, 100, &second, FUTEX_OP(FUTEX_OP_ADD, 5, FUTEX_OP_CMP_NE, 0)) == 0);
    CHECK(futex(&first, FUTEX_WAKE_OP_PRIVATE, 1, 100, &second, FUTEX_OP(FUTEX_OP_XOR, 1, FUTEX_OP_CMP_EQ, 5)) == 2);
    CHECK(second == 4 && !join(threads[0]) && !join(threads[1]) && !join(threads[3]));
}
