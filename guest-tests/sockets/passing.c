// Descriptors pass over every type of Unix socket, and those that do not fit are closed.
//
// build: $CC $SRC -o $OUT
#include "loopback.h"

static int transfer(int socket, int sends, int *fds, int count, int flags)
{
    char byte = 0, control[CMSG_SPACE(8)];
    struct msghdr message = {.msg_iov = &(struct iovec){&byte, 1}, .msg_iovlen = 1, control, CMSG_LEN(4 * count)};
    struct cmsghdr *header = (void *)control;
    *header = (struct cmsghdr){CMSG_LEN(4 * count), SOL_SOCKET, SCM_RIGHTS};
    memcpy(CMSG_DATA(header), fds, 4 * count);
    if ((sends ? sendmsg(socket, &message, flags) : recvmsg(socket, &message, flags)) != 1)
        return -1;
    memcpy(fds, CMSG_DATA(header), 4 * count);
    return message.msg_flags & MSG_CTRUNC;
}

int main(void)
{
    int types[] = {SOCK_STREAM, SOCK_DGRAM, SOCK_SEQPACKET};
    for (int i = 0; i < 3; i++) {
        int pair[2], ends[2], got[2] = {-1, -1};
        REQUIRE(socketpair(AF_UNIX, types[i], 0, pair) == 0 && pipe(ends) == 0);
        CHECK(option(pair[0], SOL_SOCKET, SO_TYPE) == types[i]);
        CHECK(succeeds(IN_CHILD(transfer(pair[0], 1, (int[]){make_file("file", "text"), ends[0]}, 2, 0) == 0)));
        CHECK(transfer(pair[1], 0, got, 2, MSG_CMSG_CLOEXEC) == 0 && reads(got[0], "text"));
        CHECK(fcntl(got[1], F_GETFD) == FD_CLOEXEC && write(ends[1], "p", 1) == 1 && reads(got[1], "p"));
        CHECK(transfer(pair[0], 1, ends, 2, 0) == 0 && close(ends[1]) == 0);
        CHECK(transfer(pair[1], 0, got, 1, 0) == MSG_CTRUNC && reads(got[0], ""));
        CHECK_ERRNO(transfer(pair[0], 1, (int[]){999}, 1, 0), EBADF);
    }
}
