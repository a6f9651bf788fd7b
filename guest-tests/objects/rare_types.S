// The types that only an assembler's user meets: narrow fields, sizes, negated TLS offsets and a GOT
// entry with no base register. The status is the number of the first check that fails.
//
// objects: main.o other.o
// build: object main; object other; $CC -no-pie main.o other.o -o $OUT
// build: for type in 8 PC8 16 PC16 SIZE32 GOT32X TLS_LE_32 TLS_IE_32; do has main.o "R_386_$type "; done
#ifdef OBJECT_other

    .globl small, wide, near, array, variable
    small = 0x12
    wide = 0xfedc

    .data
near:
array:
    .long 77, 0, 0
    .size array, 12

    .section .tdata, "awT"
    .type variable, @object
    .long 0
variable:
    .long 55

#else

.macro expect operand, value
    inc %esi
    cmpl $\value, \operand
    jne done
.endm

    .globl main
main:
    push %esi
    push %ebx
    xor %esi, %esi
    movzbl byte, %eax
    expect %eax, 0x13
    movzwl half, %eax
    expect %eax, 0xfedb
    movsbl byte_distance, %eax
    expect byte_distance(%eax), 77
    movswl half_distance, %eax
    expect half_distance(%eax), 77
    expect size, 14
    mov array@GOT, %eax
    expect (%eax), 77

    mov %gs:0, %eax
    sub $variable@tpoff, %eax
    expect (%eax), 55
    call 1f
1:  pop %ebx
    add $_GLOBAL_OFFSET_TABLE_ + (. - 1b), %ebx
    mov %gs:0, %ecx
    sub variable@gottpoff(%ebx), %ecx
    expect (%ecx), 55
    xor %esi, %esi
done:
    mov %esi, %eax
    pop %ebx
    pop %esi
    ret

    .data
byte: .byte small + 1
half: .word wide - 1
byte_distance: .byte near - .
half_distance: .word near - .
size: .long array@SIZE + 2

#endif
    .section .note.GNU-stack
