// A handler runs on the alternate stack, which is how it survives an overflow of the main one.
// Without that, the overflow kills.
//
// build: $CC $SRC -o $OUT
#include <setjmp.h>
#include <sys/resource.h>

#include "signals.h"

static char room[65536];
static sigjmp_buf escape;

static void escape_overflow(int signal, siginfo_t *info, void *context)
{
    stack_t now;
    sigaltstack(NULL, &now);
    CHECK((char *)&now > room && (char *)&now < room + sizeof room && now.ss_flags == SS_ONSTACK);
    CHECK_ERRNO(sigaltstack(&now, NULL), EPERM);
    CHECK(info->si_code == SEGV_MAPERR && ((ucontext_t *)context)->uc_stack.ss_sp == room);
    siglongjmp(escape, 1);
}

static void descend(void)
{
    volatile char filler[2000] = {0};
    descend();
    filler[0]++;
}

int main(void)
{
    handle(SIGSEGV, escape_overflow, SA_ONSTACK);
    CHECK(dies_of(start_child(descend), SIGSEGV));
    CHECK_ERRNO(sigaltstack(&(stack_t){room, 0, 100}, NULL), ENOMEM);
    CHECK_ERRNO(sigaltstack(&(stack_t){room, 64, sizeof room}, NULL), EINVAL);
    CHECK(sigaltstack(&(stack_t){room, 0, sizeof room}, NULL) == 0);
    for (volatile int round = 0; round < 2; round++)
        if (!sigsetjmp(escape, 1))
            descend();
}
