/* A program that copies an array of four numbers, from a library that now has COUNT of them. */
#include <stdio.h>

#ifdef LIB

int numbers[COUNT] = {[0 ... COUNT - 1] = 7};
int neighbour[4] = {9, 9, 9, 9};

#else

extern int numbers[4];
static volatile int after[8];

int main(void)
{
    int rest = 0;
    for (int index = 0; index < 8; index++)
        rest |= after[index];
    printf("%d %d %d %d, then %d\n", numbers[0], numbers[1], numbers[2], numbers[3], rest);
}

#endif
