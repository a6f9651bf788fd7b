// TCP over IPv4 and IPv6: connecting, options, and the ways that a connection ends.
//
// build: $CC $SRC -o $OUT
#include "loopback.h"

static void converse(int family)
{
    struct place place, peer = {.length = sizeof peer.v6}, own = peer;
    int listener = bound(family, SOCK_STREAM, &place), client = socket(family, SOCK_STREAM, 0);
    CHECK(place.length == (family == AF_INET ? 16 : 28) && place.v4.sin_port != 0);
    CHECK_ERRNO(bind(client, &place.any, place.length), EADDRINUSE);
    CHECK_ERRNO(getpeername(client, &peer.any, &peer.length), ENOTCONN);
    CHECK(listen(listener, 5) == 0 && connect(client, &place.any, place.length) == 0);
    int server = accept4(listener, &peer.any, &peer.length, SOCK_CLOEXEC);
    CHECK(getsockname(client, &own.any, &own.length) == 0 && memcmp(&own, &peer, sizeof own) == 0);
    CHECK(option(server, SOL_SOCKET, SO_DOMAIN) == family && option(server, SOL_SOCKET, SO_PROTOCOL) == IPPROTO_TCP);
    CHECK(setsockopt(client, IPPROTO_TCP, TCP_NODELAY, &(int){7}, 4) == 0 && option(client, IPPROTO_TCP, TCP_NODELAY) == 1);

    char text[8] = "";
    struct timeval timeout = {0, 20000};
    CHECK_ERRNO(recv(server, text, 1, MSG_DONTWAIT), EAGAIN);
    pid_t sender = IN_CHILD(send(client, "ab", 2, 0) == 2 && after_a_while() && write(client, "cd", 2) == 2);
    CHECK(recv(server, text, 1, MSG_PEEK) == 1 && recv(server, text, 4, MSG_WAITALL) == 4 && succeeds(sender));
    CHECK(setsockopt(server, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) == 0);
    CHECK(getsockopt(server, SOL_SOCKET, SO_RCVTIMEO, &timeout, &(socklen_t){8}) == 0 && timeout.tv_usec == 20000);
    CHECK_ERRNO(recv(server, text, 1, 0), EAGAIN);
    CHECK(shutdown(client, SHUT_WR) == 0 && events_of(server, POLLIN | POLLRDHUP, -1) == (POLLIN | POLLRDHUP) && reads(server, ""));
    CHECK_ERRNO(send(client, "x", 1, MSG_NOSIGNAL), EPIPE);
    int status;
    CHECK(waitpid(IN_CHILD(send(client, "x", 1, 0)), &status, 0) > 0 && WTERMSIG(status) == SIGPIPE);

    REQUIRE(close(listener) == 0);
    client = socket(family, SOCK_STREAM | SOCK_NONBLOCK, 0);
    CHECK_ERRNO(connect(client, &place.any, place.length), EINPROGRESS);
    CHECK(events_of(client, POLLOUT, -1) & POLLOUT && option(client, SOL_SOCKET, SO_ERROR) == ECONNREFUSED);
}

int main(void)
{
    converse(AF_INET);
    converse(AF_INET6);
    CHECK_ERRNO(socket(999, SOCK_STREAM, 0), EAFNOSUPPORT);
    CHECK_ERRNO(listen(1, 1), ENOTSOCK);
    CHECK_ERRNO(setsockopt(socket(AF_INET, SOCK_STREAM, 0), SOL_SOCKET, 999, &(int){1}, 4), ENOPROTOOPT);
}
