// The little of a C library that the loader needs.
#include <asm/unistd.h>

#include "tiny.h"

word system_call(word number, word a, word b, word c, word d, word e, word f)
{
    word first_and_last[] = {number, f}, result;
    __asm__ volatile("push %%ebp; mov 4(%%eax), %%ebp; mov (%%eax), %%eax; int $0x80; pop %%ebp"
                     : "=a"(result)
                     : "a"(first_and_last), "b"(a), "c"(b), "d"(c), "S"(d), "D"(e)
                     : "memory");
    return result;
}

bool failed(word result) { return result > -PAGE; }

void print(int descriptor, const char *text)
{
    system_call(__NR_write, descriptor, (word)text, length(text), 0, 0, 0);
}

void die(const char *subject, const char *problem)
{
    const char *parts[] = {"tiny-ld.so: ", subject, ": ", problem, "\n"};
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++)
        print(2, parts[i]);
    for (;;)
        system_call(__NR_exit_group, 127, 0, 0, 0, 0, 0);
}

void *memcpy(void *to, const void *from, size_t size)
{
    for (size_t i = 0; i < size; i++)
        ((char *)to)[i] = ((const char *)from)[i];
    return to;
}

void *memset(void *to, int byte, size_t size)
{
    for (size_t i = 0; i < size; i++)
        ((char *)to)[i] = byte;
    return to;
}

size_t length(const char *text)
{
    size_t size = 0;
    while (text[size])
        size++;
    return size;
}

// What follows `prefix` in `text`, or NULL if `text` does not start with it.
const char *after(const char *text, const char *prefix)
{
    while (*prefix)
        if (*text++ != *prefix++)
            return NULL;
    return text;
}

bool equal(const char *a, const char *b)
{
    const char *rest = after(a, b);
    return rest && !*rest;
}
