// Constructors can open libraries, at start-up and inside another dlopen.
//
// libcs: glibc musl
// build: library provider; library middle -DOPENS='"libprovider.so"'
// build: library linked -DOPENS='"libmiddle.so"'; program -llinked
#include "provider_and_user.h"

#ifdef OPENS
__attribute__((constructor)) static void start(void)
{
    puts(NAME " opens " OPENS);
    open_library(OPENS, RTLD_LAZY | RTLD_GLOBAL);
}
#endif

#ifndef LIB
int main(void) { CHECK(call(RTLD_DEFAULT, "provided") == 7); }
#endif
