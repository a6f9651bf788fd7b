// A dynamic hello world, built with the compiler's defaults. The benchmark times its start-up.
//
// build: $CC $SRC -o $OUT
#include <stdio.h>

int main(void)
{
    puts("hello, world");
}
