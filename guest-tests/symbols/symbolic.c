// With DT_SYMBOLIC a library searches itself first. -Bsymbolic would leave no relocation to test,
// so the tag takes the place of DT_SONAME afterwards.
//
// matrix: BINDING = lazy now
// libcs: glibc
// build: library own -Wl,-soname,libown.so; program -lown; edit_elf libown.so tag 14 16
#include "own_or_interposed.h"
