// R_386_NONE changes nothing, whatever place it names.
//
// matrix: PLACE = 0 0xfffffff0
// libcs: glibc musl
// build: library none; program -lnone
// build: edit_elf libnone.so relocation 1 place $PLACE; edit_elf libnone.so relocation 1 type 0
#include "check.h"

int field(void);

#ifdef LIB
char target[8];
static char *volatile pointer = target + 5;
int field(void) { return (int)pointer; }
#else
int main(void) { CHECK(field() == 5); }
#endif
