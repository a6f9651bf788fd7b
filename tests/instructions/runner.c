/* Runs each case in the file `cases`, and writes the state in which it ends or faults.
 *
 * A case is entered by sigreturn and left by a signal, so every register is set and saved by the
 * kernel, or by whatever stands in for it. Nothing is mapped that a stray pointer could find. */
#include <fcntl.h>
#include <setjmp.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>
#include <unistd.h>

enum { CODE = 0x20000000, DATA = 0x30000000, PAGE = 4096, CODE_SIZE = 256, MOST = 1 << 16 };

static struct machine {
    unsigned registers[8], eflags, eip, signal, control, status, tags;
    unsigned char x87[8][10], xmm[8][16], data[512];
} state;

static char handler_stack[1 << 16];
static sigjmp_buf done;
static const int order[] = {REG_EAX, REG_ECX, REG_EDX, REG_EBX, REG_ESP, REG_EBP, REG_ESI, REG_EDI};

/* The data lies at the end of one page, which a page that faults follows. */
static unsigned char *const data = (unsigned char *)DATA + PAGE - sizeof state.data;

static void swap(int signal, siginfo_t *info, void *context)
{
    struct machine old = state;
    greg_t *saved = ((ucontext_t *)context)->uc_mcontext.gregs;
    struct _fpstate *fpu = (void *)((ucontext_t *)context)->uc_mcontext.fpregs;
#define SWAP(field, place) \
    (signal == SIGUSR1 ? memcpy(&(place), &old.field, sizeof old.field) : memcpy(&state.field, &(place), sizeof old.field))
    for (int index = 0; index < 8; index++)
        SWAP(registers[index], saved[order[index]]);
    SWAP(eflags, saved[REG_EFL]), SWAP(eip, saved[REG_EIP]), SWAP(data, *data);
    SWAP(control, fpu->cw), SWAP(status, fpu->sw), SWAP(tags, fpu->tag), SWAP(x87, fpu->_st), SWAP(xmm, fpu->_xmm);
    state.signal = signal;
    /* With this, Linux restores the x87 from the fields above and not from its extended state. */
    ((unsigned *)fpu)[(112 + 464) / 4] = 0;
    if (signal != SIGUSR1)
        siglongjmp(done, 1);
}

static void run(void)
{
    /* A small negative number would point into the first stack. */
    munmap((void *)0xff000000, 0xffe000);
    int file = open("cases", O_RDONLY);
    for (char *code = (char *)CODE; read(file, &state, sizeof state) > 0; code += CODE_SIZE) {
        memset((void *)DATA, 0, PAGE);
        state.eip = (unsigned)code;
        if (!sigsetjmp(done, 1))
            raise(SIGUSR1);
        write(1, &state, sizeof state);
    }
    _exit(0);
}

int main(void)
{
    static char own_stack[1 << 16];
    static ucontext_t context;
    mmap((void *)CODE, MOST * CODE_SIZE, PROT_READ | PROT_EXEC, MAP_PRIVATE | MAP_FIXED, open("code", O_RDONLY), 0);
    mmap((void *)DATA, PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_FIXED | MAP_ANONYMOUS, -1, 0);
    sigaltstack(&(stack_t){handler_stack, 0, sizeof handler_stack}, NULL);
    struct sigaction action = {.sa_sigaction = swap, .sa_flags = SA_SIGINFO | SA_ONSTACK};
    for (const int *signal = (int[]){SIGUSR1, SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, 0}; *signal; signal++)
        sigaction(*signal, &action, NULL);
    getcontext(&context);
    context.uc_stack = (stack_t){own_stack, 0, sizeof own_stack};
    makecontext(&context, run, 0);
    setcontext(&context);
}
