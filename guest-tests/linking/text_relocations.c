// Code that is not position-independent is relocated in place, and is then read-only again.
//
// matrix: LD = bfd gold lld
// libcs: glibc musl
// build: for one in linked opened; do library $one -fno-pic -Wl,-z,notext; done; program -llinked
// build: has libopened.so TEXTREL
#include <fcntl.h>
#include <unistd.h>

#include "plugins.h"

#ifdef LIB

static int own = 40;
int shared = 2;
int sum(void) { return own + shared + atoi("0"); }

#else

int main(void)
{
    void *opened = open_library("libopened.so", RTLD_LAZY);
    CHECK(call(RTLD_DEFAULT, "sum") == 42 && call(opened, "sum") == 42);
#ifdef __GLIBC__ /* musl leaves the code writable. */
    REQUIRE(read(open("/dev/zero", O_RDONLY), dlsym(opened, "sum"), 1) == -1 && errno == EFAULT);
#endif
}

#endif
