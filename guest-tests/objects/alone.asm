; An assembler's output with `_start` runs alone. Its bss is zeroes, and it can execute its data.
;
; objects: alone.o
; build: nasm -f elf32 $SRC -o alone.o; ${CROSS}ld alone.o -o $OUT
global _start

section .text
_start:
    mov eax, 4 ; write
    mov ebx, 1
    mov ecx, message
    mov edx, message_size
    int 0x80
    add eax, [zeroes + 99996]
    jmp finish

section .rodata
message: db "hello", 10
message_size: equ $ - message

section .data
finish:
    mov ebx, eax
    mov eax, 1 ; exit, with the count of bytes written
    int 0x80

section .bss
zeroes: resb 100000
