// No mixture of extreme arguments to a call on a descriptor does worse than fail.
//
// build: $CC $SRC -o $OUT
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/timerfd.h>

#include "descriptors.h"

#define COUNT(array) (sizeof array / sizeof *array)

/* Each takes a descriptor first, and none can block on one that is non-blocking. */
static const int calls[] = {
    SYS_read, SYS_write, SYS_readv, SYS_writev, SYS_pread64, SYS_pwrite64, SYS_preadv2, SYS_pwritev2, SYS_lseek,
    SYS__llseek, SYS_getdents, SYS_getdents64, SYS_fstat64, SYS_fstatfs64, SYS_ftruncate64, SYS_fallocate,
    SYS_fadvise64_64, SYS_fgetxattr, SYS_flistxattr, SYS_readlinkat, SYS_statx, SYS_sendfile64, SYS_copy_file_range,
    SYS_epoll_ctl, SYS_timerfd_settime, SYS_timerfd_settime64, SYS_timerfd_gettime, SYS_signalfd4, SYS_getsockopt,
    SYS_setsockopt, SYS_getsockname, SYS_getpeername, SYS_sendmsg, SYS_recvmsg, SYS_sendmmsg, SYS_recvmmsg, SYS_recvfrom,
};

int main(void)
{
    int pair[2], ends[2];
    sigset_t none = {0};
    REQUIRE(signal(SIGPIPE, SIG_IGN) != SIG_ERR && signal(SIGXFSZ, SIG_IGN) != SIG_ERR);
    REQUIRE(setrlimit(RLIMIT_FSIZE, &(struct rlimit){1 << 20, 1 << 20}) == 0 && close_range(3, ~0u, 0) == 0);
    REQUIRE(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, pair) == 0 && pipe2(ends, O_NONBLOCK) == 0);
    int fds[] = {
        pair[0], pair[1], ends[0], ends[1], make_file("file", "text"), open(".", O_RDONLY), open("file", O_PATH),
        open("/proc/self/stat", O_RDONLY), open("/proc/self/fd", O_RDONLY), eventfd(1, EFD_NONBLOCK), epoll_create(1),
        timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK), signalfd(-1, &none, SFD_NONBLOCK),
    };
    /* Every pointer is bad, or leads to the end of a block that has nothing mapped after it. */
    char *block = (char *)syscall(SYS_mmap2, 0x30000000, 4096, 3, 0x32, -1, 0);
    unsigned values[] = {0, 0, 3, 4, 7, 8, 12, 14, 4096, 0x7fffffff, 0x80000000, -1, -100, (unsigned)block, (unsigned)block + 4090};
    int made = 0, failed = 0;
    for (int round = 0; round < 40000; round++, made++) {
        for (int i = 0; i < 16; i++)
            ((unsigned *)block)[i] = values[rand() % COUNT(values)];
        unsigned words[5];
        for (int i = 0; i < 5; i++)
            words[i] = values[rand() % COUNT(values)];
        long result = syscall(calls[rand() % COUNT(calls)], fds[rand() % COUNT(fds)], words[0], words[1], words[2], words[3], words[4]);
        REQUIRE(result != -1 || errno != ENOSYS);
        failed += result == -1;
    }
    CHECK(failed > 0 && failed < made);
}
