// Through a descriptor, a weak thread-local variable that nothing defines has the address 0.
//
// libcs: glibc
// build: library weak -mtls-dialect=gnu2; program -lweak
#include "check.h"

int *address(void);

#ifdef LIB
extern __thread int absent __attribute__((weak));
int *address(void) { return &absent; }
#else
int main(void) { CHECK(address() == NULL); }
#endif
