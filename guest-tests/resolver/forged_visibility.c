// A forged symbol that is not of default visibility is not looked up: its value is the function.
//
// libcs: glibc
// build: program -Wl,-z,lazy
#include "forge.h"

static int target(const char *text) { return *text; }

int main(void)
{
    Elf32_Sym *symbol = forge("anything");
    symbol->st_other = STV_PROTECTED;
    symbol->st_value = (Elf32_Addr)target - own_base();
    CHECK(call_forged("x") == 'x');
}
