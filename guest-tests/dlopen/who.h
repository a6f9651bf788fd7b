/* Every object defines who(), and each library's ask() shows which definition it is bound to. */
#include "plugins.h"

const char *who(void) { return NAME; }

#ifdef LIB
const char *ask(void) { return who(); }
#endif
