// An undefined opcode kills the program with SIGILL.
//
// build: $CC -nostdlib -static $SRC -o $OUT
    .globl _start
_start:
    ud2

    .section .note.GNU-stack, "", @progbits
