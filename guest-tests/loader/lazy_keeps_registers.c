// A first call reaches its function with the caller's general, x87 and SSE registers, also when
// binding it runs an IFUNC resolver that uses the registers of regparm arguments.
//
// matrix: CALLEE = capture capture_by_ifunc
// build: $CC -DLIB -fPIC -shared $SRC -o libcapture.so
// build: $CC -DCALLEE=\"$CALLEE\" -fno-pie -no-pie $SRC -L. -lcapture \
// build:     -Wl,-z,lazy,-rpath,'$ORIGIN' -o $OUT
#include "own_elf.h"

/* The layout of FXSAVE, followed by that of PUSHA. */
struct __attribute__((aligned(16))) state {
    unsigned short control, status, tags;
    char last_instruction[18];
    unsigned mxcsr, mxcsr_mask;
    char x87[8][16], xmm[8][16], reserved[224];
    unsigned edi, esi, ebp, esp, ebx, edx, ecx, eax;
};

#ifdef LIB

/* void capture(struct state *) stores the registers that it was entered with. */
__asm__(".text\n"
        ".globl capture\n"
        ".type capture, @function\n"
        "capture:\n"
        ".Lcapture:\n"
        "    pusha\n"
        "    mov 36(%esp), %edi\n"
        "    fxsave (%edi)\n"
        "    add $512, %edi\n"
        "    mov %esp, %esi\n"
        "    mov $8, %ecx\n"
        "    rep movsl\n"
        "    popa\n"
        "    ret\n"

        ".globl capture_by_ifunc\n"
        ".type capture_by_ifunc, @gnu_indirect_function\n"
        "capture_by_ifunc:\n"
        "    xor %ecx, %ecx\n"
        "    xor %edx, %edx\n"
        "    call 1f\n"
        "1:  pop %eax\n"
        "    add $.Lcapture - 1b, %eax\n"
        "    ret\n");

#else

struct state sent, received, saved;

/* Calls CALLEE(&received) with the registers in `sent`. */
void call_with_sent_registers(void);
__asm__(".text\n"
        "call_with_sent_registers:\n"
        "    pusha\n"
        "    fxsave saved\n"
        "    fxrstor sent\n"
        "    push $received\n"
        "    .irp offset, 28, 24, 20, 16, 12, 8, 4, 0\n"
        "    push sent + 512 + \\offset\n"
        "    .endr\n"
        "    popa\n"
        "    call " CALLEE "\n"
        "    add $4, %esp\n"
        "    fxrstor saved\n"
        "    popa\n"
        "    ret\n");

int main(void)
{
    sent = (struct state){
        .control = 0x0b7f, .tags = 0xff, .mxcsr = 0x5f80,
        .eax = 1, .ecx = 2, .edx = 3, .ebx = 4, .ebp = 5, .esi = 6, .edi = 7,
    };
    for (int index = 0; index < 8; index++) {
        long double third = (index + 1) / 3.0L;
        memcpy(sent.x87[index], &third, 10);
        memset(sent.xmm[index], 'a' + index, 16);
    }

    REQUIRE(in_own_code(*own_slot(CALLEE)));
    call_with_sent_registers();

    CHECK(received.eax == 1 && received.ecx == 2 && received.edx == 3);
    CHECK(received.ebx == 4 && received.ebp == 5 && received.esi == 6 && received.edi == 7);
    CHECK(received.control == sent.control && received.tags == sent.tags);
    CHECK(memcmp(received.x87, sent.x87, sizeof sent.x87) == 0);
    CHECK(received.mxcsr == sent.mxcsr);
    CHECK(memcmp(received.xmm, sent.xmm, sizeof sent.xmm) == 0);
}

#endif
