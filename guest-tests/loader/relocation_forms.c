// REL, RELA and RELR tables give the same result. There is no libc here, because glibc's i386
// ld.so, which has dropped RELA, would have to keep its books.
//
// matrix: FORM = REL RELA RELR
// builtin-only: FORM=RELA
// build: case $FORM in REL) HOW=-zrel ;; RELA) HOW=-zrela ;; RELR) HOW=--pack-dyn-relocs=relr ;; esac
// build: CC="$CC -nostdlib -ffreestanding -fPIC -fuse-ld=lld -Wl,$HOW"
// build: $CC -DLIB -shared $SRC -o libforms.so
// build: $CC -pie $SRC -L. -lforms -Wl,-rpath,'$ORIGIN' -o $OUT
// build: ${CROSS}readelf -d $OUT | grep -q "($FORM)"
#include "bare.h"

extern int numbers[];
int first_import(void), second_import(void);

#ifdef LIB

int numbers[] = {10, 11, 12};

int first_import(void) { return 1; }
int second_import(void) { return 2; }

#else

static int local[] = {20, 21};
static int *volatile relative = &local[1];
static int *volatile symbolic = &numbers[2];

void _start(void)
{
    CHECK(*relative == 21);
    CHECK(*symbolic == 12);
    CHECK(numbers[0] == 10);
    CHECK(first_import() == 1 && second_import() == 2);
    leave(0);
}

#endif
