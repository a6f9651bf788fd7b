// The library that DT_FILTER or DT_AUXILIARY names is searched before the filter itself.
//
// matrix: KIND = filter auxiliary
// libcs: glibc
// build: library real; library filter -Wl,--$KIND,libreal.so; program -lfilter
#include "filter.h"

#ifndef LIB
int main(void) { printf("%s %s\n", in_both(), in_filter()); }
#endif
