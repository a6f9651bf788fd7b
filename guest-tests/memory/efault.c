// A system call given a bad pointer returns EFAULT, and the program lives.
//
// build: $CC $SRC -o $OUT
#include <sys/syscall.h>
#include <sys/uio.h>

#include "pages.h"

int main(void)
{
    int file = lettered_file(1);
    REQUIRE(lseek(file, 0, SEEK_SET) == 0);
    char *read_only = map_pages(1, PROT_READ);
    char *pages = map_pages(2, READ_WRITE);
    char *hole = pages + PAGE, *top = (char *)-16;
    REQUIRE(munmap(hole, PAGE) == 0);

    CHECK_ERRNO(syscall(SYS_write, file, NULL, 1), EFAULT);
    CHECK_ERRNO(syscall(SYS_write, file, hole, 1), EFAULT);
    CHECK_ERRNO(syscall(SYS_write, file, top, 32), EFAULT);
    CHECK_ERRNO(syscall(SYS_read, file, read_only, 1), EFAULT);
    CHECK_ERRNO(syscall(SYS_writev, file, hole, 1), EFAULT);
    CHECK_ERRNO(writev(file, &(struct iovec){hole, 1}, 1), EFAULT);
    CHECK_ERRNO(syscall(SYS_fstat64, file, hole - 8), EFAULT);
    CHECK_ERRNO(syscall(SYS_uname, read_only), EFAULT);
    CHECK_ERRNO(syscall(SYS_pipe, hole), EFAULT);
    CHECK_ERRNO(syscall(SYS_clock_gettime, 0, hole), EFAULT);
    CHECK(syscall(SYS_write, file, hole, 0) == 0);

    /* A path may end on the last byte of a mapping, but not run past it. */
    char *path = strcpy(hole - sizeof "letters", "letters");
    CHECK(access(path, F_OK) == 0);
    hole[-1] = 'x';
    CHECK_ERRNO(access(path, F_OK), EFAULT);
}
