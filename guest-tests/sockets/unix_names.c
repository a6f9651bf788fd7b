// Unix sockets with a path, with an abstract name and with none, by the direct calls.
//
// build: $CC $SRC -o $OUT
#include <stddef.h>
#include <sys/un.h>

#include "loopback.h"

static int meet(struct sockaddr_un *name, socklen_t length)
{
    struct sockaddr_un found;
    socklen_t found_length = sizeof found;
    int listener = syscall(SYS_socket, AF_UNIX, SOCK_STREAM, 0), client = socket(AF_UNIX, SOCK_STREAM, 0);
    CHECK(syscall(SYS_bind, listener, name, length) == 0 && syscall(SYS_listen, listener, 1) == 0);
    CHECK_ERRNO(bind(client, (void *)name, length), EADDRINUSE);
    CHECK(syscall(SYS_connect, client, name, length) == 0 && syscall(SYS_getpeername, client, &found, &found_length) == 0);
    CHECK(found_length == length && memcmp(&found, name, length) == 0);
    int server = syscall(SYS_accept4, listener, &found, &found_length, SOCK_NONBLOCK);
    CHECK(found_length == sizeof(sa_family_t) && fcntl(server, F_GETFL) == (O_RDWR | O_NONBLOCK));
    struct ucred peer;
    CHECK(getsockopt(server, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer}) == 0 && peer.pid == getpid());
    CHECK(syscall(SYS_sendto, client, "hi", 2, 0, NULL, 0) == 2 && reads(server, "hi"));
    REQUIRE(close(listener) == 0 && close(server) == 0 && close(client) == 0);
    return connect(socket(AF_UNIX, SOCK_STREAM, 0), (void *)name, length);
}

int main(void)
{
    const socklen_t start = offsetof(struct sockaddr_un, sun_path);
    struct sockaddr_un name = {AF_UNIX, "socket"};
    CHECK_ERRNO(meet(&name, start + sizeof "socket"), ECONNREFUSED);
    socklen_t length = start + sprintf(name.sun_path, "%cjmpslot/test%c%d", 0, 0, getpid());
    CHECK_ERRNO(meet(&name, length), ECONNREFUSED);
    CHECK(bind(socket(AF_UNIX, SOCK_STREAM, 0), (void *)&name, length) == 0);

    int fd = socket(AF_UNIX, SOCK_DGRAM, 0);
    CHECK(bind(fd, (void *)&name, start) == 0 && getsockname(fd, (void *)&name, &length) == 0 && length == start + 6);
    CHECK(sendto(fd, "me", 2, 0, (void *)&name, length) == 2 && reads(fd, "me"));
}
