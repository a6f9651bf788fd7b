// Two segments can share a page of memory, which holds the dynamic section and relocated data.
//
// libcs: glibc
// input: shared_page.ld
// build: for one in linked opened; do library $one -Wl,--build-id=none,-T,$DIR/shared_page.ld; done; program -llinked
#include "plugins.h"

#ifdef LIB

static int number = 40, zeroed[2000];
__attribute__((section(".second"))) static int *volatile pointer = &number;

int sum(void) { return *pointer + zeroed[0] + zeroed[1999] + atoi("2"); }

#else

int main(void)
{
    CHECK(call(RTLD_DEFAULT, "sum") == 42);
    CHECK(call(open_library("libopened.so", RTLD_LAZY), "sum") == 42);
}

#endif
