/* Prints what a test observes, in a form that is the same on every host. */
#pragma once

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Prints a condition that must hold. If it does not, the test ends with status 1. */
#define CHECK(condition) check_that(!!(condition), #condition)

/* The same without the line of output, for set-up and for loops. */
#define REQUIRE(condition) ((condition) ? (void)0 : check_that(0, #condition))

/* Checks that a call returns -1, or MAP_FAILED, with this errno. */
#define CHECK_ERRNO(call, error) \
    check_that((errno = 0, (long)(call) == -1 && errno == (error)), #call " gives " #error)

static inline void check_that(int holds, const char *text)
{
    if (!holds) {
        printf("FAILED: %s (errno %d)\n", text, errno);
        exit(1);
    }
    printf("ok: %s\n", text);
    fflush(stdout); /* The test may be about to die of a signal. */
}
