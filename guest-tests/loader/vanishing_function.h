/* Built with -DLIB=1, a library with two functions; with -DLIB=0, a later one that has lost the
 * second; and otherwise a program that calls both. */
#include <stdio.h>

void kept(void), vanished(void);

#if !defined LIB

int main(void)
{
    kept();
    fflush(stdout);
    vanished();
    puts("not reached");
}

#else

void kept(void) { puts("the program runs until it calls what is missing"); }

#if LIB
void vanished(void) {}
#endif

#endif
