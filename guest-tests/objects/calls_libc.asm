; An assembler's output calls libc, from `main` or from its own `_start`, directly and by the PLT and GOT.
;
; matrix: ENTRY = main _start
; libcs: glibc
; objects: calls.o
; build: nasm -f elf32 -DENTRY=$ENTRY $SRC -o calls.o
; build: $CC -no-pie calls.o $(test $ENTRY = main || echo -nostartfiles) -o $OUT
global ENTRY
extern printf, fputs, stdout, exit, _GLOBAL_OFFSET_TABLE_

section .text
ENTRY:
    and esp, -16
    push 0
    push 0
    push 42
    push format
    call printf

    call .here
.here:
    pop ebx
    add ebx, _GLOBAL_OFFSET_TABLE_ + $$ - .here wrt ..gotpc
    mov eax, [ebx + stdout wrt ..got]
    mov eax, [eax]
    mov [esp + 4], eax
    lea eax, [ebx + text wrt ..gotoff]
    mov [esp], eax
    call fputs wrt ..plt

    mov dword [esp], 7
    call exit

section .data
format: db "%d", 10, 0
text: db "by the GOT", 10, 0
