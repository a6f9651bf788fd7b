// Datagrams: their senders, truncation, control messages and batches.
//
// build: $CC $SRC -o $OUT
#include "loopback.h"

int main(void)
{
    struct place here, there, from = {.length = sizeof from.v6};
    int sender = bound(AF_INET, SOCK_DGRAM, &here), receiver = bound(AF_INET, SOCK_DGRAM, &there);
    char text[2][4], control[128];
    CHECK_ERRNO(send(sender, "x", 1, 0), EDESTADDRREQ);
    CHECK(sendto(sender, "0123456789", 10, 0, &there.any, there.length) == 10);
    CHECK(recvfrom(receiver, text, 4, MSG_PEEK | MSG_TRUNC, &from.any, &from.length) == 10);
    CHECK(from.length == 16 && from.v4.sin_port == here.v4.sin_port);

    struct iovec in[] = {{text[0], 4}, {text[1], 4}}, out[] = {{"one", 4}, {"two", 4}};
    struct msghdr message = {.msg_iov = in, .msg_iovlen = 2};
    CHECK(recvmsg(receiver, &message, 0) == 8 && message.msg_flags == MSG_TRUNC && text[1][0] == '4');

    REQUIRE(setsockopt(receiver, IPPROTO_IP, IP_PKTINFO, &(int){1}, 4) == 0);
    REQUIRE(setsockopt(receiver, SOL_SOCKET, SO_TIMESTAMP, &(int){1}, 4) == 0);
    CHECK(connect(sender, &there.any, there.length) == 0 && write(sender, "", 0) == 0);
    message.msg_control = control, message.msg_controllen = sizeof control;
    CHECK(recvmsg(receiver, &message, 0) == 0 && message.msg_controllen == CMSG_SPACE(8) + CMSG_SPACE(12));
    int understood = 0;
    for (struct cmsghdr *each = CMSG_FIRSTHDR(&message); each; each = CMSG_NXTHDR(&message, each))
        if (each->cmsg_level == SOL_SOCKET)
            understood += each->cmsg_type == SCM_TIMESTAMP && ((struct timeval *)CMSG_DATA(each))->tv_sec > 1000000000;
        else
            understood += ((struct in_pktinfo *)CMSG_DATA(each))->ipi_addr.s_addr == htonl(INADDR_LOOPBACK);
    CHECK(understood == 2);

    struct mmsghdr batch[3] = {{{.msg_iov = out, .msg_iovlen = 1}}, {{.msg_iov = out + 1, .msg_iovlen = 1}}};
    CHECK(sendmmsg(sender, batch, 2, 0) == 2 && batch[1].msg_len == 4 && after_a_while());
    batch[0].msg_hdr.msg_iov = in, batch[1].msg_hdr.msg_iov = in + 1;
    CHECK(recvmmsg(receiver, batch, 3, MSG_WAITFORONE, NULL) == 2 && strcmp(text[1], "two") == 0);
    CHECK(connect(sender, &(struct sockaddr){AF_UNSPEC}, 16) == 0);
    CHECK_ERRNO(getpeername(sender, &from.any, &from.length), ENOTCONN);
}
