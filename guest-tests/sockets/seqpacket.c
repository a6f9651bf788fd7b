// SOCK_SEQPACKET keeps messages apart, and ends when its peer closes.
//
// build: $CC $SRC -o $OUT
#include "loopback.h"

int main(void)
{
    int pair[2];
    char text[4];
    REQUIRE(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, pair) == 0);
    CHECK_ERRNO(recv(pair[1], text, 1, MSG_DONTWAIT), EAGAIN);
    pid_t sender = IN_CHILD(after_a_while() && write(pair[0], "one", 3) == 3 && send(pair[0], "too long", 8, 0) == 8 && write(pair[0], "last", 4) == 4);
    CHECK(close(pair[0]) == 0 && reads(pair[1], "one") && succeeds(sender));
    CHECK(recv(pair[1], text, 4, MSG_PEEK | MSG_TRUNC) == 8 && recv(pair[1], text, 4, 0) == 4);
    CHECK(reads(pair[1], "last") && reads(pair[1], ""));
    CHECK_ERRNO(send(pair[1], "x", 1, MSG_NOSIGNAL), EPIPE);
}
