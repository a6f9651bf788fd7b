// Exercise: overflow a buffer to return into `win`, with the right argument. solve.py does it.
// Given no input, it loses.
//
// build: $CC -fno-pie -no-pie -fno-stack-protector -Wno-stringop-overflow $SRC -o $OUT
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

void win(unsigned key)
{
    if (key == 0xc0ffee)
        system("cat flag");
    exit(0);
}

static void ask(void)
{
    char name[32];
    puts("Name?");
    read(0, name, 256);
}

int main(void)
{
    setbuf(stdout, NULL);
    ask();
    puts("No flag for you.");
}
