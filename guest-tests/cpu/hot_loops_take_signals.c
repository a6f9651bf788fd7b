// A timer's signal reaches every kind of endless loop, however long it has run.
//
// build: $CC $SRC -o $OUT
#include <setjmp.h>
#include <signal.h>
#include <sys/time.h>

#include "check.h"
#include "hot.h"

__attribute__((used)) static volatile unsigned rounds;
static sigjmp_buf out;

/* Each takes the counter's address in eax. */
__asm__("by_jump: incl (%eax); jmp by_jump\n"
        "by_register: call 1f; 1: pop %ecx; add $2f - 1b, %ecx; 2: incl (%eax); jmp *%ecx\n"
        "by_return: call 1f; 1: pop %ecx; add $2f - 1b, %ecx; 2: incl (%eax); push %ecx; ret\n"
        "by_call: incl (%eax); pop %ecx; call by_call");
typedef __attribute__((regparm(1))) void loop(volatile unsigned *);
__attribute__((visibility("hidden"))) loop by_jump, by_register, by_return, by_call;

static void tick(int signal)
{
    if (rounds > HOT) {
        rounds = 0;
        siglongjmp(out, 1);
    }
}

static int is_interrupted(loop *endless)
{
    if (sigsetjmp(out, 1))
        return 1;
    endless(&rounds);
    return 0;
}

int main(void)
{
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = tick, .sa_flags = SA_RESTART}, NULL);
    REQUIRE(setitimer(ITIMER_REAL, &(struct itimerval){{0, 20000}, {0, 20000}}, NULL) == 0);
    CHECK(is_interrupted(by_jump));
    CHECK(is_interrupted(by_register));
    CHECK(is_interrupted(by_return));
    CHECK(is_interrupted(by_call));
}
