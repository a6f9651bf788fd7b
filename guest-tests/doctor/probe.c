// The program that `jmpslot doctor` runs. Each check leans on one thing that the host must
// provide. An argument names the one to make; with none, it makes them all.
//
// build: $CC -Os -static -nostdlib -ffreestanding -fno-pie -fno-stack-protector -fno-ident \
// build:     -fno-asynchronous-unwind-tables -Wl,-z,noseparate-code,--build-id=none $SRC -o $OUT
#include <linux/futex.h>
#include <linux/mman.h>
#include <linux/sched.h>

#include "bare.h"

enum { PAGE = 4096, SIGUSR1 = 10, SIGSEGV = 11, SIGALRM = 14, ENOUGH = 100000 };

static char *map(long size, long protection, long sharing)
{
    long arguments[] = { 0, size, protection, sharing | MAP_ANONYMOUS, -1, 0 };
    return (char *)bare_syscall(__NR_mmap, (long)arguments, 0, 0);
}

/* With no timeout, which is the fourth argument. */
static void futex(volatile int *word, long operation, long value)
{
    long number = __NR_futex;
    __asm__ volatile("int $0x80" : "+a"(number) : "b"(word), "c"(operation), "d"(value), "S"(0) : "memory");
}

static int status_of(long child)
{
    int status = -1;
    bare_syscall(__NR_waitpid, child, (long)&status, 0);
    return status;
}

/* Writes a function three times over, and calls it: the host must translate new code. */
static int runs_new_code(void)
{
    volatile unsigned char *code = (void *)map(PAGE, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE);
    code[0] = 0xb8; /* mov $VALUE, %eax */
    code[5] = 0xc3; /* ret */
    int sum = 0;
    for (int value = 1; value <= 3; value++) {
        code[1] = value;
        sum += ((int (*)(void))code)();
    }
    return sum == 6;
}

static int check_code(void)
{
    volatile int count = 0;
    while (count < ENOUGH)
        count++;
    return runs_new_code();
}

static volatile char *guarded;
static volatile int faults;

static void on_fault(int signal)
{
    faults += signal == SIGSEGV;
    bare_syscall(__NR_mprotect, (long)guarded, PAGE, PROT_READ | PROT_WRITE);
}

static int check_pages(void)
{
    guarded = map(3 * PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE) + PAGE;
    bare_syscall(__NR_signal, SIGSEGV, (long)on_fault, 0);
    bare_syscall(__NR_mprotect, (long)guarded, PAGE, PROT_READ);
    guarded[-1] = guarded[PAGE] = 1;
    int faults_in_neighbours = faults;
    guarded[0] = 2;
    return faults_in_neighbours == 0 && faults == 1 && guarded[0] == 2;
}

static int check_fork(void)
{
    volatile int *shared = (void *)map(PAGE, PROT_READ | PROT_WRITE, MAP_SHARED);
    long child = bare_syscall(__NR_fork, 0, 0, 0);
    if (child == 0) {
        *shared = 1 + runs_new_code();
        futex(shared, FUTEX_WAKE, 1);
        leave(7);
    }
    while (child > 0 && !*shared)
        futex(shared, FUTEX_WAIT, 0);
    return *shared == 2 && status_of(child) == 7 << 8;
}

static volatile int thread_result;

static _Noreturn void in_thread(void)
{
    thread_result = 1 + runs_new_code();
    for (;;)
        bare_syscall(__NR_exit, 0, 0, 0);
}

static int check_threads(void)
{
    char *stack = map(4 * PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE) + 4 * PAGE;
    long flags = CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD | CLONE_SYSVSEM;
    long thread = __NR_clone;
    __asm__ volatile("int $0x80; test %%eax, %%eax; jnz 1f; call *%%edi; 1:"
                     : "+a"(thread) : "b"(flags), "c"(stack), "D"(in_thread) : "memory", "cc");
    /* This makes no system call, so the other thread runs only if this one is preempted. */
    while (thread > 0 && !thread_result)
        ;
    return thread_result == 2;
}

static volatile int caught;

static void on_signal(int signal)
{
    caught |= 1 << signal;
}

static int check_signals(void)
{
    long self = bare_syscall(__NR_getpid, 0, 0, 0), in_a_millisecond[] = { 0, 0, 0, 1000 };
    bare_syscall(__NR_signal, SIGUSR1, (long)on_signal, 0);
    bare_syscall(__NR_signal, SIGALRM, (long)on_signal, 0);
    bare_syscall(__NR_setitimer, 0, (long)in_a_millisecond, 0);
    long child = bare_syscall(__NR_fork, 0, 0, 0);
    if (child == 0)
        leave(bare_syscall(__NR_kill, self, SIGUSR1, 0) != 0);
    while (child > 0 && caught != (1 << SIGUSR1 | 1 << SIGALRM))
        ;
    return status_of(child) == 0;
}

static const struct {
    const char *name;
    int (*passes)(void);
} checks[] = {
    { "code", check_code },       { "pages", check_pages },     { "fork", check_fork },
    { "threads", check_threads }, { "signals", check_signals },
};

static int same(const char *left, const char *right)
{
    while (*left && *left == *right)
        left++, right++;
    return *left == *right;
}

__attribute__((used)) static void start(char **stack)
{
    const char *wanted = stack[2];
    for (unsigned index = 0; index < sizeof checks / sizeof *checks; index++) {
        if (wanted && !same(wanted, checks[index].name))
            continue;
        int passed = checks[index].passes();
        print(checks[index].name);
        print(passed ? ": ok\n" : ": wrong result\n");
    }
    leave(0);
}

__asm__(".text; .globl _start; _start: push %esp; call start");
