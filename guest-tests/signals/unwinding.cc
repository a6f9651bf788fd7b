// An exception that a handler throws unwinds through each kind of signal frame, and gives the
// interrupted function its registers back.
//
// build: $CXX -O2 -fnon-call-exceptions $SRC -o $OUT
#include <signal.h>
#include <stdio.h>

static void handler(int number)
{
    throw number;
}

__attribute__((noipa)) static void fault(volatile int *nowhere)
{
    *nowhere = 1;
}

__attribute__((noipa)) static void attempt(int flags, int a, int b, int c)
{
    struct sigaction action = {};
    action.sa_handler = handler;
    action.sa_flags = flags | SA_NODEFER;
    sigaction(SIGSEGV, &action, NULL);
    int sum = a + b, product = b * c, difference = c - a;
    __asm__ volatile("" : "+S"(sum), "+D"(product), "+r"(difference));
    try {
        fault(NULL);
    } catch (int number) {
        printf("caught %d with %d %d %d\n", number, sum, product, difference);
    }
}

int main()
{
    attempt(0, 1, 2, 3);
    attempt(SA_SIGINFO, 4, 5, 7);
}
