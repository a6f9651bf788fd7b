// The general and local dynamic models, by __tls_get_addr and by descriptors, in an opened library.
//
// matrix: DIALECT = gnu2 gnu
// matrix: LD = bfd gold lld mold
// libcs: glibc musl
// build: library tls -O1 -mtls-dialect=$DIALECT; program -rdynamic
#include "variables.h"

#ifndef LIB
int main(void) { check_variables(open_library("libtls.so", RTLD_LAZY)); }
#endif
