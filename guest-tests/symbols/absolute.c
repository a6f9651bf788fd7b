// An absolute symbol is not moved by its library's base, and 0 is a value like any other.
//
// libcs: glibc
// build: library absolute; library user; program -luser -labsolute
#include "check.h"

void report(void);

#if defined LIB_absolute

__asm__(".globl answer, nought\n answer = 42\n nought = 0");

#elif defined LIB_user

extern char answer[], nought[];
static char *volatile with_addend = answer + 8;

void report(void) { printf("%d %d %d\n", (int)answer, (int)with_addend, (int)nought); }

#else

int main(void) { report(); }

#endif
