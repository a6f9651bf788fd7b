// A first call runs an IFUNC's resolver once, also when the provider is an opened library.
//
// libcs: glibc
// build: library provider; library user; program
#include "plugins.h"

int picked(void);

#if defined LIB_provider

static int runs;
static int count(void) { return runs; }
static void *resolve(void) { return runs++, count; }
int picked(void) __attribute__((ifunc("resolve")));

#elif defined LIB_user

int use(void) { return picked(); }

#else

int main(void)
{
    open_library("libprovider.so", RTLD_LAZY | RTLD_GLOBAL);
    void *user = open_library("libuser.so", RTLD_LAZY);
    CHECK(call(user, "use") == 1 && call(user, "use") == 1);
}

#endif
