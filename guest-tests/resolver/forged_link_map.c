// A forged link map in GOT[1] gives the resolver other tables and another base. This is the form
// of the exercise that needs no address in libc, only the distance between two functions.
//
// libcs: glibc
// build: program -Wl,-z,lazy
#include "forge.h"

static struct {
    struct link_map start;
    Elf32_Dyn *info[200];
} map;

int main(void)
{
    Elf32_Sym symbol = {.st_value = (Elf32_Addr)puts, .st_other = STV_HIDDEN, .st_shndx = 1};
    Elf32_Dyn symbols = {DT_SYMTAB, {(Elf32_Addr)&symbol}};
    Elf32_Dyn relocations = {DT_JMPREL, {(Elf32_Addr)&forged.relocation}};
    map.start.l_addr = (Elf32_Addr)atol - (Elf32_Addr)puts;
    forged.relocation = (Elf32_Rel){(Elf32_Addr)&forged.slot - map.start.l_addr, R_386_JMP_SLOT};

    /* Three private words come between the public fields and the table of dynamic entries. */
    Elf32_Dyn **info = map.info + 3;
    info[DT_SYMTAB] = info[DT_STRTAB] = info[DT_PLTGOT] = &symbols;
    info[DT_JMPREL] = &relocations;

    Elf32_Addr got[] = {0, (Elf32_Addr)&map, own_got()[2]};
    CHECK(enter_resolver(got, 0, "1234") == 1234);
}
