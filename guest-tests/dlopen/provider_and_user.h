/* libprovider.so defines a function, and libuser.so calls it without naming that library. */
#include "plugins.h"

int provided(void);

#ifdef LIB_provider
int provided(void) { return 7; }
#endif

#ifdef LIB_user
int use(void) { return provided() + 1; }
int idle(void) { return 2; }
#endif
