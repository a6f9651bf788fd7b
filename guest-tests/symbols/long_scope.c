// The order of lookup holds among a hundred libraries, as more are opened and closed.
//
// matrix: HASH = gnu sysv
// libcs: musl
// build: STYLE=-Wl,--hash-style=$HASH,-z,now; library filler -nostdlib $STYLE
// build: for n in $(seq 100); do cp libfiller.so libfiller$n.so; done
// build: for one in early late first second; do library $one $STYLE; done
// build: program $(seq -f -lfiller%g 50) -learly $(seq -f -lfiller%g 51 100) -llate $STYLE
#include "plugins.h"

const char *linked(void), *opened(void), *common(void);

#if defined LIB_filler

const char *common(void) { return NAME; }

#elif defined LIB_early || defined LIB_late

const char *linked(void) { return NAME; }

#elif defined LIB

const char *linked(void) { return NAME; }
const char *opened(void) { return NAME; }
const char *ask(void) { return opened(); }
int report(void) { return printf("%s %s %s\n", linked(), opened(), common()); }

#else

int main(void)
{
    puts(linked());
    void *first = open_library("libfirst.so", RTLD_NOW);
    call(first, "report");
    dlclose(first);
    call(open_library("libsecond.so", RTLD_NOW | RTLD_GLOBAL), "report");
#ifdef __GLIBC__ /* musl unloads nothing. */
    REQUIRE(says(open_library("libfirst.so", RTLD_NOW), "ask", "second"));
#endif
}

#endif
