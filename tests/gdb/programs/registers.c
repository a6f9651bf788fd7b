// Fills registers of each kind before the label `filled`, and prints what they hold after it.
//
// build: $CC -g -msse2 -fno-pie -no-pie $SRC -o $OUT
#include <stdio.h>

int in[4] = {1, 2, 3, 4}, out[4], source;
double half = 2.5, top;
unsigned char carry;
unsigned mxcsr;

int main(void)
{
    __asm__ volatile("mov $0xa, %%eax; mov $0xb, %%ebx; mov $0xc, %%ecx; mov $0xd, %%edx\n"
                     "mov $0x51, %%esi; mov $0xd1, %%edi\n"
                     "fld1; fldl half; movups in, %%xmm0; pshufd $0x1b, %%xmm0, %%xmm7\n"
                     "cmp %%eax, %%eax; stc\n"
                     "filled: setc carry; mov %%esi, source\n"
                     "fstpl top; fstp %%st(0); movups %%xmm7, out; stmxcsr mxcsr"
                     :
                     :
                     : "eax", "ebx", "ecx", "edx", "esi", "edi", "xmm0", "xmm7", "memory");
    printf("esi %#x carry %d st0 %g xmm7 %d %d mxcsr %#x\n", source, carry, top, out[0], out[3], mxcsr);
}
