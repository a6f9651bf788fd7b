// With LD_BIND_NOT every call is resolved anew, and the slot never changes.
//
// libcs: glibc
// env: LD_BIND_NOT=1
// build: program -fno-builtin -Wl,-z,lazy
#include "own_elf.h"

int main(void)
{
    CHECK(atoi("1") == 1 && atoi("2") == 2);
    CHECK(in_own_code(*own_slot("atoi")));
}
