/* Each object says when it is initialised and finalised. */
#include "plugins.h"

__attribute__((constructor)) static void start(void) { puts("start " NAME); }
__attribute__((destructor)) static void stop(void) { puts("stop " NAME); }
