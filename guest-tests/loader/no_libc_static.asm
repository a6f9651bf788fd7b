; The smallest kind of program: no libc, no interpreter and no relocations.
;
; build: nasm -f elf32 $SRC -o start.o
; build: ${CROSS}ld start.o -o $OUT
global _start

section .text
_start:
    mov eax, 4 ; write
    mov ebx, 1
    mov ecx, message
    mov edx, message_size
    int 0x80
    mov ebx, eax
    mov eax, 1 ; exit, with the count of bytes written
    int 0x80

section .data
message: db "hello", 10
message_size: equ $ - message
