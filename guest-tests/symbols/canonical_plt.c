// When a non-PIE program takes a function's address, its PLT entry is that address everywhere,
// and calls still reach the function.
//
// matrix: LD = bfd gold lld mold
// matrix: BINDING = lazy now
// libcs: glibc musl
// build: library function; program -fno-pie -no-pie -lfunction
#include "own_elf.h"
#include "plugins.h"

int function(void);
number_function *by_got(void);
extern number_function *by_data;

#ifdef LIB

int function(void) { return 5; }
number_function *by_got(void) { return function; }
number_function *by_data = function;

#else

int main(void)
{
    CHECK(in_own_code((Elf32_Addr)function));
    CHECK(by_got() == function && by_data == function);
    CHECK(dlsym(RTLD_DEFAULT, "function") == function);
    CHECK(by_got()() == 5);
}

#endif
