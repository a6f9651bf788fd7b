// An opened library of the initial-exec model gets room in the static block, afresh each time.
//
// matrix: LD = bfd gold lld mold
// libcs: glibc
// build: library tls -O1 -ftls-model=initial-exec; program -rdynamic; has libtls.so TLS_TPOFF
#include "variables.h"

#ifndef LIB
int main(void)
{
    for (int round = 0; round < 2; round++) {
        void *library = open_library("libtls.so", RTLD_LAZY);
        in_program = 1;
        check_variables(library);
        dlclose(library);
    }
}
#endif
