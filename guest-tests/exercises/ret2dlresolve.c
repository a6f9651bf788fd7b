// Exercise: an overflow, with no leak and no import that helps. Forge a relocation and a symbol, and
// have the lazy resolver find `system`. solve.py does it. Given no input, it loses.
//
// build: $CC -fno-pie -no-pie -fno-stack-protector -Wno-stringop-overflow -Wl,-z,lazy $SRC -o $OUT
#include <unistd.h>

/* A gadget that drops three arguments. Before glibc 2.34 every program had one, in its start-up code. */
__asm__(".text\n pop %esi\n pop %edi\n pop %ebp\n ret");

static void ask(void)
{
    char name[32];
    write(1, "Name?\n", 6);
    read(0, name, 256);
}

int main(void)
{
    ask();
    write(1, "No flag for you.\n", 17);
}
