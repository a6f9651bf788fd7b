// R_386_TLS_TPOFF32 is the offset that code subtracts from the thread pointer.
//
// libcs: glibc musl
// build: library tls; program -ltls; has libtls.so TLS_TPOFF32
#include "check.h"

extern __thread int variable;
int *by_subtraction(void);

#ifdef LIB

__thread int before = 1, variable = 2;

__asm__(".text\n .globl by_subtraction\n .type by_subtraction, @function\n"
        "by_subtraction: call 1f\n"
        "1: pop %ecx\n"
        "   add $_GLOBAL_OFFSET_TABLE_ + (. - 1b), %ecx\n"
        "   mov %gs:0, %eax\n"
        "   sub variable@gottpoff(%ecx), %eax\n"
        "   ret");

#else

int main(void) { CHECK(by_subtraction() == &variable && variable == 2); }

#endif
