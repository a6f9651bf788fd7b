// A block too large for the static area fails dlopen in the initial-exec model, and works through
// descriptors.
//
// libcs: glibc musl
// build: library fixed -ftls-model=initial-exec; library described -mtls-dialect=gnu2; program
#include "plugins.h"

#ifdef LIB

__thread char block[100000] = {1, [99999] = 2};
int ends(void) { return block[0] + block[99999]++; }

#else

int main(void)
{
    CHECK(!dlopen("libfixed.so", RTLD_LAZY) && error_mentions("TLS"));
    void *library = open_library("libdescribed.so", RTLD_LAZY);
    CHECK(call(library, "ends") == 3 && call(library, "ends") == 4);
}

#endif
