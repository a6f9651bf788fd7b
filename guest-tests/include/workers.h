/* Starts and joins threads, and calls futex. */
#pragma once

#include <linux/futex.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/syscall.h>

#include "children.h"

static inline pthread_t start_thread(void *(*body)(void *), void *argument)
{
    pthread_t thread;
    REQUIRE(pthread_create(&thread, NULL, body, argument) == 0);
    return thread;
}

static inline void *join(pthread_t thread)
{
    void *result;
    REQUIRE(pthread_join(thread, &result) == 0);
    return result;
}

static inline long futex(void *word, int operation, int value, long fourth, void *second, int last)
{
    return syscall(SYS_futex, word, operation, value, fourth, second, last);
}
