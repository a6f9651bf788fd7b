// Record locks belong to a process, and flock's and F_OFD_SETLK's to an open file.
//
// build: $CC $SRC -o $OUT
#include <sys/file.h>
#include <sys/mman.h>

#include "descriptors.h"

static int lock(int fd, int command, int type, int start)
{
    return fcntl64(fd, command, &(struct flock64){.l_type = type, .l_start = start, .l_len = 10});
}

static int is_held_by_parent(int fd)
{
    struct flock found = {.l_type = F_WRLCK};
    return syscall(SYS_fcntl, fd, F_GETLK, &found) == 0 && found.l_type == F_WRLCK && found.l_start == 5 && found.l_pid == getppid();
}

int main(void)
{
    int fd = make_file("file", "text"), other = open("file", O_RDWR);
    CHECK(lock(fd, F_SETLK64, F_WRLCK, 5) == 0 && succeeds(IN_CHILD(is_held_by_parent(fd))));
    CHECK(succeeds(IN_CHILD(lock(fd, F_SETLK64, F_RDLCK, 0) == -1 && errno == EAGAIN)));
    CHECK(munmap(mmap(NULL, 4, PROT_READ, MAP_SHARED, fd, 0), 4) == 0 && succeeds(IN_CHILD(is_held_by_parent(fd))));
    pid_t waiter = IN_CHILD(lock(fd, F_SETLKW64, F_WRLCK, 0) == 0);
    CHECK(after_a_while() && close(dup(fd)) == 0 && succeeds(waiter));

    CHECK(lock(fd, F_OFD_SETLK, F_WRLCK, 0) == 0);
    CHECK_ERRNO(lock(other, F_OFD_SETLK, F_WRLCK, 0), EAGAIN);
    CHECK(lock(fd, F_OFD_SETLK, F_UNLCK, 0) == 0 && flock(fd, LOCK_EX) == 0);
    CHECK_ERRNO(flock(other, LOCK_SH | LOCK_NB), EAGAIN);
    CHECK(close(fd) == 0 && flock(other, LOCK_SH | LOCK_NB) == 0);
}
