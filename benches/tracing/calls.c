/* Calls libc as often as its argument says. */
#include <stdlib.h>

int main(int argc, char **argv) {
    volatile int sink;
    for (int left = atoi(argv[1]); left > 0; left--)
        sink = abs(left);
}
