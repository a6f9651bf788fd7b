// A relocation of an unknown type fails dlopen, with an error that names the library, and the program lives.
//
// matrix: FLAGS = RTLD_LAZY RTLD_NOW
// libcs: glibc musl
// build: library broken; library sound; edit_elf libbroken.so relocation 1 type 200; program -DFLAGS=$FLAGS
#include "plugins.h"

#ifdef LIB

int number = 3, *pointer = &number;
int value(void) { return *pointer; }

#else

int main(void)
{
    CHECK(!dlopen("libbroken.so", FLAGS) && error_mentions("libbroken.so"));
    CHECK(!is_loaded("libbroken.so"));
    CHECK(call(open_library("libsound.so", FLAGS), "value") == 3);
}

#endif
