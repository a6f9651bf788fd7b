/* A library that refers to two of its own symbols, which the program defines too. */
#include "check.h"

const char *function(void) { return NAME; }
const char *variable = NAME;
void report(void);

#ifdef LIB

static const char *(*volatile pointer)(void) = function;

void report(void) { printf("call: %s\npointer: %s\nvariable: %s\n", function(), pointer(), variable); }

#else

int main(void) { report(); }

#endif
