/* Output without a C library. */
#pragma once

/* Writes a string literal to standard output. */
#define SAY(text) write_stdout(text, sizeof(text) - 1)

static inline void write_stdout(const char *bytes, unsigned length)
{
    int result;
    __asm__ volatile("int $0x80"
                     : "=a"(result)
                     : "a"(4 /* write */), "b"(1), "c"(bytes), "d"(length)
                     : "memory");
}
