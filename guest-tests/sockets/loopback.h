/* Sockets on the loopback interface. */
#pragma once

#include <arpa/inet.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include "descriptors.h"

struct place {
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
    };
    socklen_t length;
};

/* A socket on a free port, with where it is. */
static inline int bound(int family, int type, struct place *place)
{
    int fd = socket(family, type, 0);
    *place = (struct place){.any.sa_family = family, .length = sizeof place->v6};
    if (family == AF_INET)
        place->v4.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    else
        place->v6.sin6_addr = in6addr_loopback;
    REQUIRE(bind(fd, &place->any, place->length) == 0 && getsockname(fd, &place->any, &place->length) == 0);
    return fd;
}

static inline int option(int fd, int level, int name)
{
    int value;
    REQUIRE(getsockopt(fd, level, name, &value, &(socklen_t){sizeof value}) == 0);
    return value;
}
