// Every divide error is a SIGFPE, however many came before it. With no handler, one is fatal.
//
// build: $CC $SRC -o $OUT
#include <setjmp.h>
#include <signal.h>

#include "check.h"

static sigjmp_buf resume;
static volatile int caught, dividend = 1, zero, quotient;

static void on_divide_error(int signal)
{
    caught++;
    siglongjmp(resume, 1);
}

int main(void)
{
    REQUIRE(signal(SIGFPE, on_divide_error) != SIG_ERR);
    for (volatile int round = 0; round < 100; round++)
        if (sigsetjmp(resume, 1) == 0)
            quotient = dividend / zero;
    CHECK(caught == 100);

    REQUIRE(signal(SIGFPE, SIG_DFL) != SIG_ERR);
    quotient = dividend / zero;
}
