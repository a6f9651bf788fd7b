// R_386_COPY of a variable that has grown copies only what the program has room for.
//
// libcs: glibc musl
// build: library array -DCOUNT=4; program -fno-pie -no-pie -larray; library array -DCOUNT=12
#include "resized_array.h"
