// An eventfd counts, also between processes.
//
// build: $CC $SRC -o $OUT
#include <sys/eventfd.h>

#include "descriptors.h"

int main(void)
{
    eventfd_t value;
    int fd = eventfd(3, EFD_NONBLOCK);
    CHECK(eventfd_write(fd, 4) == 0 && eventfd_read(fd, &value) == 0 && value == 7);
    CHECK_ERRNO(eventfd_read(fd, &value), EAGAIN);
    CHECK_ERRNO(read(fd, &value, 4), EINVAL);
    CHECK_ERRNO(eventfd_write(fd, -1), EINVAL);
    CHECK(events_of(fd, POLLIN | POLLOUT, 0) == POLLOUT);
    CHECK(eventfd_write(fd, -2) == 0 && events_of(fd, POLLIN | POLLOUT, 0) == POLLIN);
    CHECK_ERRNO(eventfd_write(fd, 1), EAGAIN);

    fd = eventfd(0, EFD_SEMAPHORE);
    pid_t writer = IN_CHILD(after_a_while() && eventfd_write(fd, 2) == 0);
    CHECK(eventfd_read(fd, &value) == 0 && value == 1 && succeeds(writer));
    CHECK(eventfd_read(fd, &value) == 0 && value == 1 && events_of(fd, POLLIN, 0) == 0);
}
