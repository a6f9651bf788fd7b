// The order within an object is DT_PREINIT_ARRAY, DT_INIT and DT_INIT_ARRAY, and at the end the reverse.
//
// libcs: glibc
// build: HOOKS=-Wl,-init,init_hook,-fini,fini_hook; library one $HOOKS; program -lone
#include "announce.h"

__attribute__((visibility("hidden"))) void init_hook(void) { puts("DT_INIT " NAME); }
__attribute__((visibility("hidden"))) void fini_hook(void) { puts("DT_FINI " NAME); }
__attribute__((constructor(200))) static void early(int count) { printf("early " NAME " %d\n", count); }

#ifndef LIB
static void first(void) { puts("DT_PREINIT_ARRAY"); }
__attribute__((section(".preinit_array"), used)) static void (*preinit)(void) = first;

int main(void) { puts("main"); }
#endif
