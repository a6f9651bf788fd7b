/* A library whose state shows whether it has been loaded afresh. */
#include "plugins.h"

#ifdef LIB

static int count = 10;
static int *volatile pointer = &count;

int next(void) { return ++*pointer; }

__attribute__((constructor)) static void start(void) { puts("constructor of " NAME); }
__attribute__((destructor)) static void stop(void) { puts("destructor of " NAME); }

#endif
