/* Lets a program look at its own dynamic section. */
#pragma once

#include <link.h>

#include "check.h"

extern const Elf32_Ehdr __ehdr_start;
extern Elf32_Dyn _DYNAMIC[];

static inline const Elf32_Phdr *own_segment(Elf32_Word type, Elf32_Word flags)
{
    const Elf32_Phdr *headers = (const void *)((const char *)&__ehdr_start + __ehdr_start.e_phoff);
    for (int index = 0; index < __ehdr_start.e_phnum; index++)
        if (headers[index].p_type == type && (headers[index].p_flags & flags) == flags)
            return &headers[index];
    return NULL;
}

static inline Elf32_Addr own_base(void)
{
    return (Elf32_Addr)_DYNAMIC - own_segment(PT_DYNAMIC, 0)->p_vaddr;
}

/* glibc adds the load base to the entries that hold addresses. */
static inline Elf32_Word own_dynamic_entry(Elf32_Sword tag)
{
    const Elf32_Dyn *entry = _DYNAMIC;
    for (; entry->d_tag != tag; entry++)
        REQUIRE(entry->d_tag != DT_NULL);
    return entry->d_un.d_val;
}

/* The JMP_SLOT through which this program calls `name`. */
static inline volatile Elf32_Addr *own_slot(const char *name)
{
    const Elf32_Sym *symbols = (const void *)own_dynamic_entry(DT_SYMTAB);
    const char *strings = (const void *)own_dynamic_entry(DT_STRTAB);
    const Elf32_Rel *entry = (const void *)own_dynamic_entry(DT_JMPREL);
    const Elf32_Rel *end = entry + own_dynamic_entry(DT_PLTRELSZ) / sizeof *entry;
    for (; strcmp(strings + symbols[ELF32_R_SYM(entry->r_info)].st_name, name) != 0; entry++)
        REQUIRE(entry + 1 < end);
    return (Elf32_Addr *)(own_base() + entry->r_offset);
}

static inline int in_own_code(Elf32_Addr address)
{
    const Elf32_Phdr *code = own_segment(PT_LOAD, PF_X);
    return address - own_base() - code->p_vaddr < code->p_memsz;
}
