/* A function of six bytes, `mov $number, %eax; ret`, that tests rewrite. */
#pragma once

#include "pages.h"

struct __attribute__((packed)) code {
    unsigned char mov;
    int number;
    unsigned char ret;
};

static inline struct code code_returning(int number)
{
    return (struct code){0xb8, number, 0xc3};
}

static inline int call(const struct code *code)
{
    __asm__ volatile("" : : : "memory");
    return ((int (*)(void))code)();
}
