// A program reaches its own variables by local-exec, and a library's by whatever it was built for.
//
// matrix: MODEL = initial-exec global-dynamic
// matrix: CODE = -fno-pie -fpie
// libcs: glibc musl
// build: library tls; program $CODE -${CODE#-f} -ftls-model=$MODEL -ltls
#include "variables.h"

#ifndef LIB
extern __thread int exported;
static __thread int own __attribute__((tls_model("local-exec"))) = 6;

int main(void)
{
    check_variables(RTLD_DEFAULT);
    CHECK(exported == 22 && own == 6);
}
#endif
