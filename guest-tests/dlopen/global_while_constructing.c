// Under musl, a library that a global one's constructor opens is bound to that global one.
//
// matrix: SUITE = musl
// build: library first; library asker; program
#include "who.h"

#ifdef LIB_first
__attribute__((constructor)) static void start(void)
{
    CHECK(says(open_library("libasker.so", RTLD_NOW), "ask", "first"));
}
#endif

#ifndef LIB
int main(void) { open_library("libfirst.so", RTLD_NOW | RTLD_GLOBAL); }
#endif
