// Before 2.37, glibc tries the subfolders that suit the CPU before each folder, and no others.
//
// libcs: glibc
// env: LD_LIBRARY_PATH=$BUILD/lib
// build: for folder in . tls/i686/sse2 tls/i686 tls/sse2 tls i686/sse2 i686 sse2 i586 sse2/i686; do
// build:     mkdir -p lib/$folder && $CC -DWHERE=\"$folder\" -fPIC -shared $SRC -o lib/$folder/libopened.so
// build: done
// build: cp lib/libopened.so lib/liblinked.so && cp lib/i686/sse2/libopened.so lib/i686/sse2/liblinked.so
// build: $CC $SRC -Llib -llinked -ldl -o $OUT
#ifdef WHERE

const char *where(void) { return WHERE; }

#else

#include <dlfcn.h>
#include <gnu/libc-version.h>
#include <string.h>
#include <unistd.h>

#include "check.h"

const char *where(void);

/* Opens the first copy, and deletes it so that the next one is first. */
static int takes(const char *folder)
{
    void *library = dlopen("libopened.so", RTLD_LAZY);
    const char *(*its_place)(void) = dlsym(library, "where");
    int is_right = strcmp(its_place(), folder) == 0;
    Dl_info found;
    return dladdr(its_place, &found) && !unlink(found.dli_fname) && !dlclose(library) && is_right;
}

int main(void)
{
    int is_old = strverscmp(gnu_get_libc_version(), "2.37") < 0;
    CHECK(strcmp(where(), is_old ? "i686/sse2" : ".") == 0);
    CHECK(!is_old || (takes("tls/i686/sse2") && takes("tls/i686") && takes("tls/sse2") && takes("tls")));
    CHECK(!is_old || (takes("i686/sse2") && takes("i686") && takes("sse2")));
    CHECK(takes("."));
    CHECK(dlopen("libopened.so", RTLD_LAZY) == NULL);
}

#endif
