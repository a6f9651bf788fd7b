// Forged tables that lead to unmapped or read-only memory fault the program.
//
// matrix: WILD = offset symbol name slot map
// build: program -fno-pie -no-pie -Wl,-z,lazy -DWILD_$WILD
#include "forge.h"

int main(void)
{
    Elf32_Sym *symbol = forge("atol");
    CHECK(symbol && call_forged("1") == 1);
#if defined WILD_offset
    enter_resolver(own_got(), 0x40000000, "1");
#elif defined WILD_symbol
    forged.relocation.r_info = ELF32_R_INFO(0xffffff, R_386_JMP_SLOT);
#elif defined WILD_name
    symbol->st_name = 0x40000000;
#elif defined WILD_slot
    forged.relocation.r_offset = (Elf32_Addr)main;
#elif defined WILD_map
    enter_resolver((Elf32_Addr[]){0, 16, own_got()[2]}, 0, "1");
#endif
    call_forged("1");
    puts("not reached");
}
