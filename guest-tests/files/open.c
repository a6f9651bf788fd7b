// The flags of open, and its errors.
//
// build: $CC $SRC -o $OUT
#include "descriptors.h"

int main(void)
{
    struct stat status;
    int fd = make_file("file", "hello");
    CHECK_ERRNO(open("file", O_RDWR | O_CREAT | O_EXCL, 0600), EEXIST);
    CHECK_ERRNO(open("absent", O_RDONLY), ENOENT);
    CHECK_ERRNO(open("", O_RDONLY), ENOENT);
    CHECK_ERRNO(open("file/", O_RDONLY), ENOTDIR);
    CHECK_ERRNO(open("file", O_RDONLY | O_DIRECTORY), ENOTDIR);
    CHECK_ERRNO(open(".", O_WRONLY), EISDIR);
    CHECK_ERRNO(openat(fd, "name", O_RDONLY), ENOTDIR);
    CHECK_ERRNO(openat(99, "name", O_RDONLY), EBADF);
    CHECK_ERRNO(write(open("file", O_RDONLY), "x", 1), EBADF);
    CHECK_ERRNO(read(open("file", O_WRONLY), &status, 1), EBADF);

    int appender = open("file", O_WRONLY | O_APPEND | O_CLOEXEC);
    CHECK(fcntl(appender, F_GETFL) == (O_WRONLY | O_APPEND) && fcntl(appender, F_GETFD) == FD_CLOEXEC);
    CHECK(write(appender, "!", 1) == 1 && reads(fd, "hello!"));
    CHECK(creat("file", 0600) >= 0 && fstat(fd, &status) == 0 && status.st_size == 0);

    REQUIRE(symlink("file", "link") == 0 && symlink(".", "here") == 0 && symlink("loop", "loop") == 0);
    CHECK(open("link", O_RDONLY) >= 0 && open("here", O_RDONLY | O_DIRECTORY) >= 0);
    CHECK_ERRNO(open("link", O_RDONLY | O_NOFOLLOW), ELOOP);
    CHECK_ERRNO(open("loop", O_RDONLY), ELOOP);

    char target[8];
    int place = open("link", O_PATH | O_NOFOLLOW);
    CHECK(fstat(place, &status) == 0 && S_ISLNK(status.st_mode));
    CHECK(readlinkat(place, "", target, sizeof target) == 4);
    CHECK_ERRNO(read(open("file", O_PATH), target, 1), EBADF);
    CHECK(openat(open(".", O_PATH), "file", O_RDONLY) >= 0);
    CHECK(umask(027) == 022 && fstat(creat("masked", 0777), &status) == 0 && (status.st_mode & 0777) == 0750);
}
