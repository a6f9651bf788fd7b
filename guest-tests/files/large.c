// A file past 2 GiB needs the 64-bit calls.
//
// build: $CC $SRC -o $OUT
#include "descriptors.h"

int main(void)
{
    const off64_t far = 5LL << 30;
    struct stat narrow;
    struct stat64 wide;
    char byte, raw[64];
    int fd = open64("file", O_RDWR | O_CREAT, 0600);
    CHECK(pwrite64(fd, "x", 1, far) == 1 && pread64(fd, &byte, 1, far) == 1 && byte == 'x');
    CHECK(lseek64(fd, 0, SEEK_END) == far + 1);
    CHECK(fstat64(fd, &wide) == 0 && wide.st_size == far + 1);
    CHECK_ERRNO(stat("file", &narrow), EOVERFLOW);
    CHECK_ERRNO(syscall(SYS_stat, "file", raw), EOVERFLOW);
    CHECK_ERRNO(open("file", O_RDONLY), EOVERFLOW);
    CHECK(ftruncate64(fd, far - 1) == 0 && lseek64(fd, 0, SEEK_END) == far - 1);
    CHECK(truncate("file", 10) == 0 && stat("file", &narrow) == 0 && narrow.st_size == 10);
    CHECK(posix_fallocate(fd, 0, 5000) == 0 && lseek(fd, 0, SEEK_END) == 5000);
    CHECK(posix_fadvise(fd, 0, 0, POSIX_FADV_SEQUENTIAL) == 0 && posix_fadvise(fd, 0, 0, 99) == EINVAL);
    CHECK(fsync(fd) == 0 && fdatasync(fd) == 0);
    CHECK_ERRNO(ftruncate(fd, -1), EINVAL);
    CHECK_ERRNO(ftruncate(open("file", O_RDONLY), 0), EINVAL);
}
