// Relocations against a library's own protected symbols are bound to it. Linkers resolve most of
// these themselves, so the visibility is set afterwards.
//
// matrix: BINDING = lazy now
// libcs: glibc
// build: library own; program -lown
// build: edit_elf libown.so visibility function 3; edit_elf libown.so visibility variable 3
#include "own_or_interposed.h"
