// A library starts after those that it needs, whatever the order of loading, and stops before them.
//
// libcs: glibc musl
// build: library base; library middle -lbase; library top -lmiddle; program -lbase -ltop
#include "announce.h"

#ifndef LIB
int main(void) { puts("main"); }
#endif
