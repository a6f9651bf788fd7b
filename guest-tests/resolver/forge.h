/* A program's own forged relocation, symbol and name, as in a ret2dlresolve exercise. */
#include "own_elf.h"

static struct {
    Elf32_Rel relocation;
    Elf32_Addr slot;
    char name[32];
    char room[4096];
} forged;

/* Does what a PLT entry and PLT0 do, and so calls whatever the resolver finds. */
int enter_resolver(const Elf32_Addr *got, Elf32_Word offset, const char *argument);
__asm__(".text\n"
        "enter_resolver: mov 4(%esp), %eax\n"
        "   mov 8(%esp), %ecx\n"
        "   sub $8, %esp\n"
        "   push 20(%esp)\n"
        "   call 1f\n"
        "   add $12, %esp\n"
        "   ret\n"
        "1: push %ecx\n"
        "   push 4(%eax)\n"
        "   jmp *8(%eax)");

static inline Elf32_Addr *own_got(void) { return (Elf32_Addr *)own_dynamic_entry(DT_PLTGOT); }

/* Fills in the tables so that they name `function`, and returns the symbol. */
static inline Elf32_Sym *forge(const char *function)
{
    Elf32_Sym *symbols = (void *)own_dynamic_entry(DT_SYMTAB);
    const Elf32_Half *versions = (void *)own_dynamic_entry(DT_VERSYM);

    /* The index also selects a version, far past the end of that table, and that must be 0. */
    Elf32_Word index = ((Elf32_Addr)forged.room - (Elf32_Addr)symbols) / sizeof *symbols + 1;
    while (versions[index] != 0)
        index++;
    REQUIRE((char *)&symbols[index + 1] <= forged.room + sizeof forged.room);

    strcpy(forged.name, function);
    symbols[index] = (Elf32_Sym){
        .st_name = (Elf32_Addr)forged.name - own_dynamic_entry(DT_STRTAB),
        .st_info = ELF32_ST_INFO(STB_GLOBAL, STT_FUNC),
    };
    forged.relocation = (Elf32_Rel){(Elf32_Addr)&forged.slot - own_base(), ELF32_R_INFO(index, R_386_JMP_SLOT)};
    return &symbols[index];
}

static inline int call_forged(const char *argument)
{
    return enter_resolver(own_got(), (Elf32_Addr)&forged.relocation - own_dynamic_entry(DT_JMPREL), argument);
}
