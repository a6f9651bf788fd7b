// If the library that DT_AUXILIARY names is missing, the filter's own definitions serve.
//
// libcs: glibc
// build: library filter -Wl,--auxiliary,libreal.so; program -lfilter
#include "filter.h"

#ifndef LIB
int main(void) { printf("%s %s\n", in_both(), in_filter()); }
#endif
