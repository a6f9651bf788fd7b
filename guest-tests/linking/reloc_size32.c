// R_386_SIZE32 is the size that the symbol has at run time, plus the addend.
//
// libcs: glibc
// build: library array; library user; program -luser -larray; has libuser.so R_386_SIZE32
#include "check.h"

int size_plus_two(void);

#if defined LIB_array

char array[40] = {1};

#elif defined LIB_user

extern const int field __attribute__((visibility("hidden")));
__asm__(".data\n field: .long array@SIZE + 2\n .text");
int size_plus_two(void) { return field; }

#else

int main(void) { CHECK(size_plus_two() == 42); }

#endif
