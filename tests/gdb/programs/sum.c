// Adds three numbers, prints the total and exits with it. An argument makes it echo a line first.
//
// matrix: PIE = pie no-pie
// build: $CC -g -f$PIE -c $SRC -o sum.o; $CC -$PIE -Wl,-z,lazy sum.o -o $OUT
#include <stdio.h>
#include <unistd.h>

int total;
const char *label = "total";
char line[16];

int add(int a, int b)
{
    int sum = a + b;
    return sum;
}

double scale(double x, float by)
{
    return x * by;
}

int main(int argc, char **argv)
{
    if (argc > 1)
        write(1, line, read(0, line, sizeof line));
    for (int i = 1; i <= 3; i++)
        total = add(total, i);
    printf("%s %d\n", label, total);
    return total;
}
