// epoll with level, edge and one-shot interests, nested, and across threads and fork.
//
// build: $CC -pthread $SRC -o $OUT
#include <pthread.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>

#include "descriptors.h"

static int set, ends[2];

static int change(int epoll, int operation, int fd, unsigned events)
{
    return epoll_ctl(epoll, operation, fd, &(struct epoll_event){events, {.u64 = 1ULL << 40 | fd}});
}

/* The descriptor of the next event, or -1. */
static int next(int epoll, int timeout)
{
    struct epoll_event event;
    return epoll_wait(epoll, &event, 1, timeout) == 1 && event.data.u64 >> 32 == 1 << 8 ? (int)event.data.u64 : -1;
}

static void *add_later(void *fd)
{
    REQUIRE(after_a_while() && change(set, EPOLL_CTL_ADD, (int)fd, EPOLLIN | EPOLLONESHOT) == 0);
    return NULL;
}

int main(void)
{
    REQUIRE((set = epoll_create1(EPOLL_CLOEXEC)) >= 0 && pipe(ends) == 0);
    CHECK(change(set, EPOLL_CTL_ADD, ends[0], EPOLLIN) == 0 && next(set, 10) == -1);
    CHECK_ERRNO(change(set, EPOLL_CTL_ADD, ends[0], EPOLLIN), EEXIST);
    CHECK_ERRNO(change(set, EPOLL_CTL_MOD, ends[1], EPOLLIN), ENOENT);
    CHECK_ERRNO(change(set, EPOLL_CTL_ADD, make_file("file", ""), EPOLLIN), EPERM);
    CHECK_ERRNO(change(set, EPOLL_CTL_ADD, set, EPOLLIN), EINVAL);
    pid_t writer = IN_CHILD(after_a_while() && write(ends[1], "a", 1) == 1);
    CHECK(next(set, -1) == ends[0] && next(set, 0) == ends[0] && succeeds(writer));
    CHECK(succeeds(IN_CHILD(next(set, 0) == ends[0])));
    CHECK(change(set, EPOLL_CTL_MOD, ends[0], EPOLLIN | EPOLLET) == 0 && next(set, 0) == ends[0] && next(set, 10) == -1);
    CHECK(write(ends[1], "b", 1) == 1 && next(set, 0) == ends[0] && next(set, 0) == -1);
    CHECK(change(set, EPOLL_CTL_MOD, ends[0], EPOLLIN | EPOLLONESHOT) == 0 && next(set, 0) == ends[0]);
    CHECK(write(ends[1], "c", 1) == 1 && next(set, 0) == -1);

    int counter = eventfd(0, 0), outer = epoll_create(1);
    CHECK(change(set, EPOLL_CTL_ADD, counter, EPOLLIN | EPOLLET) == 0 && change(outer, EPOLL_CTL_ADD, set, EPOLLIN) == 0);
    CHECK_ERRNO(change(set, EPOLL_CTL_ADD, outer, EPOLLIN), ELOOP);
    CHECK(next(outer, 0) == -1 && events_of(set, POLLIN, 0) == 0);
    for (int round = 0; round < 2; round++) {
        writer = IN_CHILD(after_a_while() && eventfd_write(counter, 1) == 0);
        CHECK(next(outer, -1) == set && next(set, 0) == counter && next(set, 0) == -1 && succeeds(writer));
    }

    int chain = 1;
    for (int last = epoll_create(1), new; change(last, EPOLL_CTL_ADD, new = epoll_create(1), EPOLLIN) == 0 && chain < 20; last = new)
        chain++;
    CHECK(chain < 20 && errno == ELOOP);

    int copies[] = {dup(ends[0]), eventfd(1, 0)};
    for (int i = 0; i < 2; i++) {
        pthread_t thread;
        REQUIRE(pthread_create(&thread, NULL, add_later, (void *)copies[i]) == 0);
        CHECK(next(set, -1) == copies[i] && pthread_join(thread, NULL) == 0);
    }

    REQUIRE(change(set, EPOLL_CTL_MOD, copies[0], EPOLLIN) == 0 && change(set, EPOLL_CTL_MOD, copies[1], EPOLLIN) == 0);
    CHECK(next(set, 0) + next(set, 0) == copies[0] + copies[1]);
    CHECK(change(set, EPOLL_CTL_DEL, copies[0], 0) == 0 && close(copies[1]) == 0 && next(set, 0) == -1);
}
