// At run time the first definition wins, even a weak one ahead of a strong one.
//
// build: $CC -DWEAK_LIB -fPIC -shared $SRC -o libweak.so
// build: $CC -DSTRONG_LIB -fPIC -shared $SRC -o libstrong.so
// build: $CC $SRC -L. -Wl,--no-as-needed -lweak -lstrong -Wl,-rpath,'$ORIGIN' -o $OUT
#include <stdio.h>

const char *provider(void);

#if defined WEAK_LIB
__attribute__((weak)) const char *provider(void) { return "weak"; }
#elif defined STRONG_LIB
const char *provider(void) { return "strong"; }
#else
int main(void) { puts(provider()); }
#endif
