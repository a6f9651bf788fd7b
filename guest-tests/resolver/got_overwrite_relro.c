// Under full RELRO, overwriting a slot is a fault.
//
// build: program -fno-builtin -Wl,-z,now,-z,relro
#include "own_elf.h"

int main(void)
{
    CHECK(atoi("12") == 12);
    *own_slot("atoi") = 0;
}
