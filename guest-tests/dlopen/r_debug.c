// DT_DEBUG leads to _r_debug, whose list has each object's base and its own dynamic section.
//
// libcs: glibc musl
// build: library linked; library opened; program -llinked
#include "own_elf.h"
#include "plugins.h"

#ifdef LIB

int is_described_by(const struct link_map *map) { return map->l_ld == _DYNAMIC && map->l_addr == own_base(); }

#else

int main(void)
{
    open_library("libopened.so", RTLD_LAZY);
    const struct r_debug *debug = (void *)own_dynamic_entry(DT_DEBUG);
    CHECK(debug->r_version >= 1 && debug->r_state == RT_CONSISTENT && debug->r_brk);
    CHECK(debug->r_map->l_ld == _DYNAMIC);
    for (const struct link_map *map = debug->r_map->l_next; map; map = map->l_next) {
        const char *file = strstr(map->l_name, "/build/");
        if (file) {
            int (*is_described_by)(const void *) = dlsym(open_library(map->l_name, RTLD_LAZY), "is_described_by");
            puts(file);
            CHECK(is_described_by(map));
        }
    }
}

#endif
