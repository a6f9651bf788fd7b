// An instruction that ring 3 may not use kills the program with SIGSEGV.
//
// matrix: INSTRUCTION = hlt cli 'in %dx, %al' 'mov %cr0, %eax' 'int $0x21'
// build: $CC -DINSTRUCTION="\"$INSTRUCTION\"" $SRC -o $OUT
#include <stdio.h>

int main(void)
{
    puts("before");
    fflush(stdout);
    __asm__(INSTRUCTION);
    puts("not reached");
}
