// DT_NEEDED can be a path, relative or from $ORIGIN, and two names for one file load it once.
//
// libcs: glibc
// build: mkdir deep; library one -Wl,-soname,'$ORIGIN/deep/libone.so'; mv libone.so deep
// build: library two -Wl,-soname,../build/libtwo.so; library alias; program deep/libone.so -ltwo -lalias
// build: ln -sf libtwo.so libalias.so
#include "announce.h"

#ifndef LIB
int main(void) { puts("main"); }
#endif
