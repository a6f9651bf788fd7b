// The stack at entry: aligned, with the counts, pointers and strings in the kernel's order.
//
// args: one '' 'two words'
// env: NAME=value
// build: $CC -nostdlib -ffreestanding -static $SRC -o $OUT
#include <elf.h>

#include "bare.h"

__asm__(".globl _start\n"
        "_start: mov %esp, %eax; sub $8, %esp; push %edx; push %eax; call start\n");

static int equal(const char *left, const char *right)
{
    while (*left && *left == *right)
        left++, right++;
    return *left == *right;
}

static void __attribute__((used)) start(long *stack, long edx)
{
    CHECK((long)stack % 16 == 0);
    CHECK(edx == 0);

    long argc = stack[0];
    char **argv = (char **)&stack[1];
    CHECK(argc == 4 && argv[argc] == 0);
    CHECK(equal(argv[1], "one") && equal(argv[2], "") && equal(argv[3], "two words"));
    CHECK(argv[2] == argv[1] + sizeof "one" && argv[3] == argv[2] + 1);

    char **envp = argv + argc + 1;
    CHECK(envp[0] == argv[3] + sizeof "two words");
    int found = 0;
    for (; *envp; envp++)
        found += equal(*envp, "NAME=value");
    CHECK(found == 1);

    Elf32_auxv_t *auxv = (Elf32_auxv_t *)(envp + 1);
    long page_size = 0;
    for (; auxv->a_type != AT_NULL; auxv++)
        if (auxv->a_type == AT_PAGESZ)
            page_size = auxv->a_un.a_val;
    CHECK(page_size == 4096);
    CHECK((char *)(auxv + 1) <= argv[0]);
    leave(0);
}
