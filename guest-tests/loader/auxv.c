// The auxiliary vector describes the program, its interpreter and the process.
//
// matrix: PIE = -no-pie -pie
// build: $CC $PIE $SRC -o $OUT
#include <sys/auxv.h>
#include <unistd.h>

#include "own_elf.h"

extern char _start[];

static unsigned long aux(unsigned long type)
{
    errno = 0;
    unsigned long value = getauxval(type);
    REQUIRE(errno != ENOENT);
    return value;
}

int main(int argc, char **argv)
{
    CHECK(aux(AT_PHDR) == (Elf32_Addr)&__ehdr_start + __ehdr_start.e_phoff);
    CHECK(aux(AT_PHENT) == sizeof(Elf32_Phdr));
    CHECK(aux(AT_PHNUM) == __ehdr_start.e_phnum);
    CHECK(aux(AT_ENTRY) == (Elf32_Addr)_start);
    CHECK(aux(AT_BASE) == _r_debug.r_ldbase);
    CHECK(memcmp((void *)aux(AT_BASE), ELFMAG, SELFMAG) == 0);
    CHECK(memcmp((void *)aux(AT_SYSINFO_EHDR), ELFMAG, SELFMAG) == 0);
    CHECK(aux(AT_PAGESZ) == 4096);
    CHECK(aux(AT_CLKTCK) == 100);
    CHECK(aux(AT_FLAGS) == 0);
    CHECK(aux(AT_SECURE) == 0);
    CHECK(aux(AT_UID) == getuid() && aux(AT_EUID) == geteuid());
    CHECK(aux(AT_GID) == getgid() && aux(AT_EGID) == getegid());
    CHECK(strcmp((char *)aux(AT_PLATFORM), "i686") == 0);
    CHECK(strcmp((char *)aux(AT_EXECFN), argv[0]) == 0);
    CHECK(memcmp((void *)aux(AT_RANDOM), (char[16]){0}, 16) != 0);
}
