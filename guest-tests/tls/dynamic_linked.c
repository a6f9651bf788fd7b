// The general and local dynamic models, by __tls_get_addr and by descriptors, in a linked library.
//
// matrix: DIALECT = gnu2 gnu
// matrix: LD = bfd gold lld mold
// libcs: glibc musl
// build: library tls -O1 -mtls-dialect=$DIALECT; program -ltls
// build: case $DIALECT in gnu) has libtls.so TLS_DTPOFF32 ;; gnu2) has libtls.so TLS_DESC ;; esac
#include "variables.h"

#ifndef LIB
int main(void) { check_variables(RTLD_DEFAULT); }
#endif
