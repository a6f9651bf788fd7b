// Both frames hold the exact registers and FPU state, a handler starts with a clean FPU, and
// sigreturn honours its edits.
//
// build: $CC -msse2 -fno-pie -no-pie $SRC -o $OUT
#include "signals.h"

extern char after_trap[], detour[];

static void inspect(struct sigcontext *saved, void *frame)
{
    unsigned short control;
    __asm__ volatile("fnstcw %0" : "=m"(control));
    CHECK(control == 0x37f && ((unsigned)frame + 8) % 16 == 0);
    CHECK(saved->eax == 1 && saved->ebx == 2 && saved->ecx == 3 && saved->edx == 4 && saved->esi == 5 && saved->edi == 6);
    CHECK(saved->eip == (long)after_trap && saved->trapno == 3 && saved->eflags & 1 && saved->esp == saved->esp_at_signal);
    printf("cs %x ss %x ds %x gs %x\n", saved->cs, saved->ss, saved->ds, saved->gs);
    struct _fpstate *fpu = saved->fpstate;
    printf("cw %lx sw %lx tag %lx exponent %x mxcsr %lx xmm3 %lx\n", fpu->cw, fpu->sw, fpu->tag, fpu->_st[0].exponent,
           fpu->mxcsr, (long)fpu->_xmm[3].element[0]);
    saved->eax = 100;
    saved->eip = (long)detour;
    saved->eflags &= ~1;
    fpu->_st[0].exponent++;
    fpu->_xmm[3].element[0] = 9;
}

static void plain(int signal, struct sigcontext saved)
{
    inspect(&saved, __builtin_frame_address(0));
    __asm__ volatile("" : : "m"(saved));
}

static void with_info(int signal, siginfo_t *info, void *context)
{
    CHECK(info->si_signo == SIGTRAP && info->si_code == SI_KERNEL);
    inspect((struct sigcontext *)&((ucontext_t *)context)->uc_mcontext, __builtin_frame_address(0));
    sigaddset(&((ucontext_t *)context)->uc_sigmask, SIGUSR1);
}

static __attribute__((noinline)) void trap(void)
{
    int eax = 1, vector;
    unsigned short truncating = 0xf7f, usual = 0x37f;
    long double top;
    __asm__ volatile("fldcw %[truncating]; fld1; movd %%edx, %%xmm3; stc; int3\n"
                     "after_trap: add $1000, %%eax\n"
                     "detour: adc $0, %%eax; movd %%xmm3, %[vector]; fldcw %[usual]"
                     : "+a"(eax), "=t"(top), [vector] "=m"(vector)
                     : "b"(2), "c"(3), "d"(4), "S"(5), "D"(6), [truncating] "m"(truncating), [usual] "m"(usual));
    CHECK(eax == 100 && top == 2 && vector == 9);
}

int main(void)
{
    signal(SIGTRAP, (void *)plain);
    trap();
    handle(SIGTRAP, with_info, 0);
    trap();
    CHECK(is_blocked(SIGUSR1) && !is_blocked(SIGTRAP));
}
