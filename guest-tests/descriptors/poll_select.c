// poll and select, their timeouts and their signal masks.
//
// build: $CC $SRC -o $OUT
#include <sys/ioctl.h>
#include <sys/select.h>

#include "descriptors.h"

static void ignore(int number) {}

int main(void)
{
    int ends[2], unread;
    REQUIRE(close_range(3, ~0u, 0) == 0 && pipe2(ends, O_NONBLOCK) == 0);
    CHECK_ERRNO(read(ends[0], &unread, 1), EAGAIN);
    CHECK(events_of(ends[0], POLLIN, 10) == 0 && events_of(ends[1], POLLOUT, -1) == POLLOUT);
    CHECK(events_of(99, POLLIN, -1) == POLLNVAL && events_of(-1, POLLIN, 0) == 0);
    CHECK(events_of(make_file("file", ""), POLLIN | POLLOUT, -1) == (POLLIN | POLLOUT));

    fd_set in, out;
    struct timeval timeout = {0, 20000};
    FD_ZERO(&in);
    FD_ZERO(&out);
    FD_SET(ends[0], &in);
    CHECK(syscall(SYS__newselect, 10, &in, NULL, NULL, &timeout) == 0 && timeout.tv_usec == 0 && !FD_ISSET(ends[0], &in));
    pid_t writer = IN_CHILD(after_a_while() && write(ends[1], "ab", 2) == 2);
    FD_SET(ends[0], &in), timeout.tv_sec = 50;
    CHECK(select(10, &in, NULL, NULL, &timeout) == 1 && timeout.tv_sec > 20 && timeout.tv_sec < 50 && succeeds(writer));
    FD_SET(ends[1], &out);
    CHECK(syscall(SYS_select, (long[]){10, (long)&in, (long)&out, 0, 0}) == 2);
    struct pollfd twice[] = {{ends[0], POLLIN}, {dup(ends[0]), POLLIN}};
    CHECK(poll(twice, 2, -1) == 2 && ioctl(ends[0], FIONREAD, &unread) == 0 && unread == 2);
    FD_SET(20, &in);
    CHECK_ERRNO(select(21, &in, NULL, NULL, NULL), EBADF);
    CHECK_ERRNO(select(-1, NULL, NULL, NULL, NULL), EINVAL);
    CHECK(reads(ends[0], "ab") && close(ends[1]) == 0 && events_of(ends[0], POLLIN, -1) & POLLHUP);

    sigset_t none, one, after;
    sigemptyset(&none), sigemptyset(&one), sigaddset(&one, SIGUSR1);
    REQUIRE(signal(SIGUSR1, ignore) != SIG_ERR && sigprocmask(SIG_BLOCK, &one, NULL) == 0 && raise(SIGUSR1) == 0);
    CHECK_ERRNO(ppoll(NULL, 0, NULL, &none), EINTR);
    pid_t sender = IN_CHILD(after_a_while() && kill(getppid(), SIGUSR1) == 0);
    CHECK_ERRNO(pselect(0, NULL, NULL, NULL, NULL, &none), EINTR);
    CHECK(succeeds(sender) && sigprocmask(SIG_BLOCK, NULL, &after) == 0 && sigismember(&after, SIGUSR1));
}
