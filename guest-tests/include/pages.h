/* Makes and probes guest pages. A probe is a system call, so it never faults. */
#pragma once

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "check.h"

#define PAGE 4096
#define READ_WRITE (PROT_READ | PROT_WRITE)

static inline char *map_pages(size_t count, int protection)
{
    char *pages = mmap(NULL, count * PAGE, protection, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    REQUIRE(pages != MAP_FAILED);
    return pages;
}

/* A file of `count` pages: the first is full of 'a', the second of 'b', and so on. */
static inline int lettered_file(int count)
{
    int file = open("letters", O_RDWR | O_CREAT | O_TRUNC, 0600);
    REQUIRE(file >= 0);
    for (int index = 0; index < count; index++) {
        char page[PAGE];
        memset(page, 'a' + index, PAGE);
        REQUIRE(write(file, page, PAGE) == PAGE);
    }
    return file;
}

/* Passes one byte through a pipe, and returns whether both ends could be accessed. */
static inline int kernel_copies_byte(void *to, const void *from)
{
    int ends[2];
    REQUIRE(pipe(ends) == 0);
    int copied = write(ends[1], from, 1) == 1 && read(ends[0], to, 1) == 1;
    REQUIRE(copied || errno == EFAULT);
    close(ends[0]);
    close(ends[1]);
    return copied;
}

static inline int readable(const void *address)
{
    char byte;
    return kernel_copies_byte(&byte, address);
}

static inline int writable(const void *address)
{
    return kernel_copies_byte((void *)address, address);
}
