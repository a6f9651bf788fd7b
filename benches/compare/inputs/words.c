/* Adds up what a list of relocated words points to. */
#include <stdio.h>

extern unsigned *words[];

int main(void) {
    unsigned sum = 0;
    for (unsigned **word = words; *word; word++)
        sum += **word;
    printf("%u\n", sum);
}
