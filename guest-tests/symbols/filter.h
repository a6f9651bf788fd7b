/* libfilter.so defines two functions, and libreal.so the first of them. */
#include "plugins.h"

const char *in_both(void), *in_filter(void);

#ifdef LIB
const char *in_both(void) { return NAME; }
#endif

#ifdef LIB_filter
const char *in_filter(void) { return NAME; }
const char *ask(void) { return in_both(); }
#endif
