// Says that it is ready, and then waits in the way that its argument names, with every signal blocked.
//
// build: $CC -g $SRC -o $OUT
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

volatile int released;

void finish(void) {}

int main(int argc, char **argv)
{
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, NULL);
    int spins = !strcmp(argv[1], "spin");
    char line[16];
    write(1, "ready\n", 6);
    if (spins)
        while (!released) {}
    else
        printf("read %d\n", read(0, line, sizeof line));
    finish();
    puts("finished");
}
