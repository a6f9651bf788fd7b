// A preloaded malloc, which has no version, serves the program, libc and ld.so.
//
// libcs: glibc musl
// env: LD_PRELOAD=$BUILD/libheap.so
// build: library heap -fno-builtin; library other; program
#include "plugins.h"

#ifdef LIB_heap

static char heap[1 << 20] __attribute__((aligned(16)));
static size_t used;

void *malloc(size_t size) { return heap + (used += (size + 15) & ~15) - ((size + 15) & ~15); }
void *calloc(size_t count, size_t size) { return malloc(count * size); }
void *realloc(void *old, size_t size) { return old ? memmove(malloc(size), old, size) : malloc(size); }
void free(void *block) {}
int owns(const char *block) { return (size_t)(block - heap) < used; }

#elif !defined LIB

int main(void)
{
    int (*owns)(const void *) = or_fail(dlsym(RTLD_DEFAULT, "owns"));
    CHECK(owns(malloc(1)));
    CHECK(owns(strdup("by libc")));
#ifdef __GLIBC__ /* musl's linker has a heap of its own. */
    REQUIRE(owns(open_library("libother.so", RTLD_LAZY)));
#endif
}

#endif
