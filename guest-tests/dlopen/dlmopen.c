// Each new namespace has its own copy of a library and of libc, and sees nothing of the program.
//
// matrix: BINDING = lazy now
// libcs: glibc
// build: library apart; program -rdynamic
#include "who.h"

#ifdef LIB

int roll(void) { return rand(); }

#else

int main(void)
{
    void *home = open_library("libapart.so", RTLD_LAZY);
    void *first = or_fail(dlmopen(LM_ID_NEWLM, "libapart.so", RTLD_LAZY));
    void *second = or_fail(dlmopen(LM_ID_NEWLM, "libapart.so", RTLD_LAZY));
    CHECK(says(home, "ask", "program"));
    CHECK(says(first, "ask", "apart") && says(second, "ask", "apart"));

    int opening_roll = call(home, "roll");
    CHECK(call(first, "roll") == opening_roll && call(second, "roll") == opening_roll);
    CHECK(rand() != opening_roll);
}

#endif
