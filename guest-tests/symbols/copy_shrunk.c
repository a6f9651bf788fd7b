// R_386_COPY of a variable that has shrunk copies only what the library has.
//
// libcs: glibc
// build: library array -DCOUNT=4; program -fno-pie -no-pie -larray; library array -DCOUNT=2
#include "resized_array.h"
