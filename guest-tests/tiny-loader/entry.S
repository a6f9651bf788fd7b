// The places where the tiny loader is entered with no C calling convention.
    .text
    .globl _start, lazy_entry, static_descriptor
    .hidden _start, lazy_entry, static_descriptor

// The kernel's stack goes to the program, with the function that runs destructors in edx.
_start:
    mov %esp, %eax
    sub $12, %esp
    push %eax
    call load_program
    add $16, %esp
    call 1f
1:  pop %edx
    add $run_destructors - 1b, %edx
    jmp *%eax

// The PLT has pushed a relocation's offset and GOT[1]. Any of three registers may hold an argument.
lazy_entry:
    push %eax
    push %edx
    push %ecx
    push %esp
    call bind_lazily
    add $4, %esp
    pop %ecx
    pop %edx
    xchg %eax, (%esp)
    ret $8

// The function of a TLS descriptor whose second word is the answer.
static_descriptor:
    mov 4(%eax), %eax
    ret

    .section .note.GNU-stack, "", @progbits
