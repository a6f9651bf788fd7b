// Raises SIGUSR1, which has a handler. An argument makes it fault or execute `int3` instead.
//
// build: $CC -g $SRC -o $OUT
#include <signal.h>
#include <stdio.h>
#include <string.h>

volatile int caught;

void handler(int number)
{
    caught = number;
}

int main(int argc, char **argv)
{
    setbuf(stdout, NULL);
    signal(SIGUSR1, handler);
    sigaction(SIGUSR2, &(struct sigaction){.sa_handler = handler, .sa_flags = SA_SIGINFO}, NULL);
    signal(SIGRTMIN + 3, handler);
    if (argc == 1)
        raise(SIGUSR1);
    else if (!strcmp(argv[1], "fault"))
        *(volatile int *)0x1234 = 1;
    else
        __asm__ volatile("int3");
    printf("caught %d\n", caught);
}
