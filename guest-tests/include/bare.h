/* Output and exit for programs that have no C library. */
#pragma once

#include <asm/unistd.h>

static inline long bare_syscall(long number, long first, long second, long third)
{
    __asm__ volatile("int $0x80" : "+a"(number) : "b"(first), "c"(second), "d"(third) : "memory");
    return number;
}

static inline void print(const char *text)
{
    long length = 0;
    while (text[length])
        length++;
    bare_syscall(__NR_write, 1, (long)text, length);
}

static inline _Noreturn void leave(int status)
{
    bare_syscall(__NR_exit_group, status, 0, 0);
    __builtin_unreachable();
}

/* Prints a condition that must hold. If it does not, the test ends with status 1. */
#define CHECK(condition) \
    ((condition) ? print("ok: " #condition "\n") : (print("FAILED: " #condition "\n"), leave(1)))
