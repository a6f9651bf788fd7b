// Thread-local variables keep their values, alignment and identity across a program and a library.
//
// matrix: MODEL = global-dynamic initial-exec
// matrix: LD = bfd gold lld mold
// build: CC="$CC -O1 -fuse-ld=$LD"
// build: $CC -DLIB -fPIC -ftls-model=$MODEL -shared $SRC -o libtls.so
// build: $CC $SRC -L. -ltls -Wl,-rpath,'$ORIGIN' -o $OUT
// build: ${CROSS}readelf -r libtls.so | grep -q R_386_TLS_
#include "check.h"

extern __thread int in_program, in_library, zeroed;
extern __thread const char *relocated;

int *in_program_address(void), *in_library_address(void), *private_address(void);

#ifdef LIB

__thread int in_library = 2, zeroed;
__thread const char *relocated = "text";
static __thread int private __attribute__((aligned(64))) = 3;

int *in_program_address(void) { return &in_program; }
int *in_library_address(void) { return &in_library; }
int *private_address(void) { return &private; }

#else

__thread int in_program = 1;

int main(void)
{
    CHECK(in_program == 1 && in_library == 2 && zeroed == 0);
    CHECK(strcmp(relocated, "text") == 0);
    CHECK(in_program_address() == &in_program);
    CHECK(in_library_address() == &in_library);
    CHECK(*private_address() == 3 && (size_t)private_address() % 64 == 0);
}

#endif
