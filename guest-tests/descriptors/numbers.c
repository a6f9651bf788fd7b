// Descriptors get the lowest free numbers below the limit, and closing them all does no harm.
//
// build: $CC $SRC -o $OUT
#include <sys/ioctl.h>
#include <sys/resource.h>

#include "descriptors.h"

int main(void)
{
    CHECK(close_range(3, ~0u, 0) == 0);
    int fd = make_file("file", "abcdef");
    CHECK(dup(fd) == 4 && lseek(4, 3, SEEK_SET) == 3 && reads(fd, "def"));
    CHECK(fcntl(fd, F_DUPFD_CLOEXEC, 10) == 10 && fcntl(10, F_GETFD) == FD_CLOEXEC && dup(fd) == 5);
    CHECK(dup2(fd, 10) == 10 && fcntl(10, F_GETFD) == 0 && dup2(10, 10) == 10);
    CHECK(ioctl(10, FIOCLEX) == 0 && fcntl(10, F_GETFD) == FD_CLOEXEC);
    CHECK(fcntl(4, F_SETFL, O_NONBLOCK | O_WRONLY) == 0 && fcntl(10, F_GETFL) == (O_RDWR | O_NONBLOCK));
    CHECK_ERRNO(dup3(fd, fd, 0), EINVAL);
    CHECK_ERRNO(dup2(fd, -1), EBADF);
    CHECK_ERRNO(close(-1), EBADF);
    CHECK(close_range(4, 5, CLOSE_RANGE_CLOEXEC) == 0 && fcntl(5, F_GETFD) == FD_CLOEXEC && fcntl(3, F_GETFD) == 0);
    CHECK(close_range(4, ~0u, 0) == 0 && fcntl(10, F_GETFD) == -1 && dup(fd) == 4);

    int ends[2];
    REQUIRE(setrlimit(RLIMIT_NOFILE, &(struct rlimit){6, 6}) == 0);
    CHECK_ERRNO(pipe(ends), EMFILE);
    CHECK(dup(fd) == 5);
    CHECK_ERRNO(open("never", O_CREAT | O_RDWR, 0600), EMFILE);
    CHECK_ERRNO(access("never", F_OK), ENOENT);
    CHECK_ERRNO(dup2(fd, 6), EBADF);
    CHECK_ERRNO(fcntl(fd, F_DUPFD, 6), EINVAL);
}
