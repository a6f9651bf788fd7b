/* What the tests of files, descriptors and sockets have in common. */
#pragma once

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "check.h"

/* Makes a file with this text, and returns a descriptor for reading and writing at its start. */
static inline int make_file(const char *path, const char *text)
{
    int fd = open(path, O_RDWR | O_CREAT | O_TRUNC, 0644);
    REQUIRE(fd >= 0 && pwrite(fd, text, strlen(text), 0) == (ssize_t)strlen(text));
    return fd;
}

/* Whether one read gives exactly this text. */
static inline int reads(int fd, const char *text)
{
    char buffer[256];
    ssize_t length = read(fd, buffer, sizeof buffer);
    return length == (ssize_t)strlen(text) && memcmp(buffer, text, length) == 0;
}

static inline int links_to(const char *path, const char *text)
{
    char buffer[256] = "";
    return readlink(path, buffer, sizeof buffer - 1) > 0 && strcmp(buffer, text) == 0;
}

/* The events that a descriptor has within a timeout. */
static inline int events_of(int fd, int wanted, int milliseconds)
{
    struct pollfd entry = {fd, wanted};
    REQUIRE(poll(&entry, 1, milliseconds) >= 0);
    return entry.revents;
}

/* Starts a child that ends with status 0 if the condition holds there. */
#define IN_CHILD(condition) ({ pid_t child_ = fork(); if (child_ == 0) _exit(!(condition)); child_; })

static inline int succeeds(pid_t child)
{
    int status;
    return waitpid(child, &status, 0) == child && status == 0;
}

/* Gives another process or thread time to block. It is true, for use in a condition. */
static inline int after_a_while(void)
{
    usleep(50000);
    return 1;
}
