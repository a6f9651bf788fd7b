// A timerfd counts its expirations, and wakes a thread that was waiting before it was set.
//
// build: $CC -pthread $SRC -o $OUT
#include <pthread.h>
#include <stdint.h>
#include <sys/timerfd.h>

#include "descriptors.h"

static int fd;

static void *set_later(void *unused)
{
    REQUIRE(after_a_while() && timerfd_settime(fd, 0, &(struct itimerspec){.it_value = {0, 1000000}}, NULL) == 0);
    return NULL;
}

int main(void)
{
    uint64_t count;
    pthread_t thread;
    struct itimerspec left, wanted = {.it_interval = {10}};
    fd = timerfd_create(CLOCK_REALTIME, 0);
    REQUIRE(pthread_create(&thread, NULL, set_later, NULL) == 0);
    CHECK(read(fd, &count, 8) == 8 && count == 1 && events_of(fd, POLLIN, 10) == 0);
    CHECK(timerfd_gettime(fd, &left) == 0 && left.it_value.tv_sec == 0 && left.it_value.tv_nsec == 0);

    clock_gettime(CLOCK_REALTIME, &wanted.it_value);
    wanted.it_value.tv_sec -= 21;
    CHECK(timerfd_settime(fd, TFD_TIMER_ABSTIME, &wanted, NULL) == 0 && events_of(fd, POLLIN, -1) == POLLIN);
    CHECK(read(fd, &count, 8) == 8 && count == 3);
    CHECK(timerfd_settime(fd, 0, &(struct itimerspec){0}, &left) == 0 && left.it_interval.tv_sec == 10 && left.it_value.tv_sec < 9);
    CHECK_ERRNO(read(timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK), &count, 8), EAGAIN);
    CHECK_ERRNO(timerfd_create(CLOCK_PROCESS_CPUTIME_ID, 0), EINVAL);
    CHECK_ERRNO(timerfd_gettime(1, &left), EINVAL);
}
