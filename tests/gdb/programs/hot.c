// Runs one loop until it is hot, calls `warm`, and runs it a little more.
//
// build: $CC -g -fno-pie -no-pie $SRC -o $OUT
#include <stdio.h>

unsigned sum, rounds, step = 3;

void churn(unsigned count)
{
    for (unsigned i = 0; i < count; i++) {
        sum += step;
        rounds++;
    }
}

void warm(void) {}

int main(void)
{
    for (int i = 0; i < 1000; i++)
        churn(10000);
    warm();
    churn(1000);
    printf("%u rounds, sum %u\n", rounds, sum);
}
