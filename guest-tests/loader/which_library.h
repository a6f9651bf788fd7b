/* Built with -DWHERE=name, a library that tells its name; without, a program that asks. */
#include <stdio.h>

const char *where(void);

#ifdef WHERE

#define QUOTE(word) #word
#define TEXT_OF(macro) QUOTE(macro)

const char *where(void) { return TEXT_OF(WHERE); }

#else

int main(void) { printf("found by %s\n", where()); }

#endif
