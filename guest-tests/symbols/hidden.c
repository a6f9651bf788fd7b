// A hidden definition in the dynamic symbol table serves its own library and no other.
//
// matrix: BINDING = lazy now
// libcs: glibc
// build: library first; library second; program -lfirst -lsecond
// build: edit_elf libfirst.so visibility who 2
#include "check.h"

const char *who(void), *ask(void);

#ifdef LIB

const char *who(void) { return NAME; }
const char *ask(void) { return who(); }

#else

int main(void)
{
    CHECK(strcmp(who(), "second") == 0);
    CHECK(strcmp(ask(), "first") == 0);
}

#endif
