/* Runs a function in a child process, and waits. */
#pragma once

#include <signal.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "check.h"

static inline pid_t start_child(void (*body)(void))
{
    fflush(stdout);
    pid_t child = fork();
    REQUIRE(child >= 0);
    if (child == 0) {
        body();
        exit(0);
    }
    return child;
}

static inline int status_of(pid_t child)
{
    int status;
    REQUIRE(TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) == child);
    return status;
}

static inline int exits_with(pid_t child, int code)
{
    int status = status_of(child);
    return WIFEXITED(status) && WEXITSTATUS(status) == code;
}

static inline int dies_of(pid_t child, int signal)
{
    int status = status_of(child);
    return WIFSIGNALED(status) && WTERMSIG(status) == signal;
}

static inline void nap(int milliseconds)
{
    struct timespec left = {milliseconds / 1000, milliseconds % 1000 * 1000000};
    while (nanosleep(&left, &left) != 0) {}
}
