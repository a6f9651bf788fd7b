/* A library with thread-local variables of each kind, and one that it takes from the program. */
#include "plugins.h"

extern __thread int in_program;

#ifdef LIB

__thread int exported = 20, zeroed;
static __thread int first = 300, second __attribute__((aligned(32))) = 4000;

/* Adds one to each variable, and returns their sum. */
int step(void) { return ++in_program + ++exported + ++zeroed + ++first + ++second; }
int address_of_exported(void) { return (int)&exported; }

#else

__thread int in_program = 1;

static inline void check_variables(void *library)
{
    CHECK(call(library, "step") == 4326 && call(library, "step") == 4331);
    CHECK(in_program == 3);
    int *exported = dlsym(library, "exported");
    CHECK(*exported == 22 && call(library, "address_of_exported") == (int)exported);
}

#endif
