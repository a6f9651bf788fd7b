// Reading, writing and seeking, in pieces and at offsets.
//
// build: $CC $SRC -o $OUT
#include <sys/uio.h>

#include "descriptors.h"

static char big[3 << 20], copy[3 << 20];

int main(void)
{
    char first[3], second[8] = "";
    int fd = make_file("file", "0123456789");
    struct iovec in[] = {{first, 3}, {NULL, 0}, {second, 4}}, out[] = {{"ab", 2}, {"cd", 2}};
    CHECK(readv(fd, in, 3) == 7 && memcmp(first, "012", 3) == 0 && strcmp(second, "3456") == 0);
    CHECK(writev(fd, out, 2) == 4 && lseek(fd, 0, SEEK_CUR) == 11);
    CHECK(pwritev(fd, out, 2, 1) == 4 && preadv(fd, in, 1, 2) == 3 && memcmp(first, "bcd", 3) == 0);
    CHECK(lseek(fd, -11, SEEK_END) == 0 && reads(fd, "0abcd56abcd") && reads(fd, ""));
    CHECK(pwritev2(fd, out, 1, -1, RWF_SYNC) == 2 && lseek(fd, 0, SEEK_CUR) == 13);
    CHECK(read(fd, first, 0) == 0 && readv(fd, in, 0) == 0 && write(fd, first, 0) == 0);
    CHECK_ERRNO(lseek(fd, -1, SEEK_SET), EINVAL);
    CHECK_ERRNO(pread(fd, first, 1, -1), EINVAL);
    CHECK_ERRNO(syscall(SYS_readv, fd, in, 1025), EINVAL);
    CHECK_ERRNO(syscall(SYS_write, fd, NULL, 1), EFAULT);
    CHECK_ERRNO(read(open(".", O_RDONLY), first, 1), EISDIR);

    for (size_t i = 0; i < sizeof big; i += 1000)
        big[i] = i % 251;
    CHECK(pwrite(fd, big, sizeof big, 0) == sizeof big);
    CHECK(pread(fd, copy, sizeof copy, 0) == sizeof copy && memcmp(big, copy, sizeof big) == 0);

    int ends[2];
    REQUIRE(pipe(ends) == 0);
    CHECK_ERRNO(lseek(ends[0], 0, SEEK_CUR), ESPIPE);
    pid_t writer = IN_CHILD(write(ends[1], big, sizeof big) == sizeof big);
    for (size_t done = 0; done < sizeof copy;)
        done += read(ends[0], copy + done, sizeof copy - done);
    CHECK(succeeds(writer) && memcmp(big, copy, sizeof big) == 0);
}
