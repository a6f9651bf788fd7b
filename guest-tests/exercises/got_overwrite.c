// Exercise: an unchecked index reaches the GOT. Read a slot to find libc, and then make a call of
// `atoi` go to `system`. solve.py does it. Given no input, it loses.
//
// build: $CC -fno-pie -no-pie -Wl,-z,lazy $SRC -o $OUT
#include <stdio.h>
#include <stdlib.h>

int lockers[8];

static int ask(const char *question)
{
    char line[32];
    puts(question);
    if (!fgets(line, sizeof line, stdin)) {
        puts("No flag for you.");
        exit(0);
    }
    return atoi(line);
}

int main(void)
{
    setbuf(stdout, NULL);
    for (;;) {
        int index = ask("Which locker?");
        printf("It holds %d\n", lockers[index]);
        lockers[index] = ask("What goes in?");
    }
}
