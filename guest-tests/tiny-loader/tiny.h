// What the parts of the tiny loader share. main.c has the overview.
#include <elf.h>
#include <stdbool.h>
#include <stddef.h>

#pragma GCC visibility push(hidden)

#define PAGE 4096u
#define PAGE_DOWN(address) ((address) & -PAGE)
#define PAGE_UP(address) PAGE_DOWN((address) + PAGE - 1)
#define MAX_OBJECTS 128
#define MAX_PATH 1024

typedef uint32_t word;
// A relocated field may have any alignment.
typedef word __attribute__((aligned(1), may_alias)) field;

enum fault {
    no_fault,
#define FAULT(name, shows_in, description) name,
#include "faults.h"
#undef FAULT
};

struct object {
    const char *name; // As it was asked for.
    char path[MAX_PATH];
    word base, entry;
    const Elf32_Phdr *segments;
    word segment_count;
    const Elf32_Dyn *dynamic;
    const char *strings;
    const Elf32_Sym *symbols;
    struct object *needed_by;
    word tls_module, tls_offset;
    bool is_ordered;
};

struct definition {
    struct object *object; // NULL for an undefined weak symbol.
    const Elf32_Sym *symbol;
};

#define EACH_SEGMENT(segment, object, type)                                                        \
    for (const Elf32_Phdr *segment = (object)->segments;                                           \
         segment < (object)->segments + (object)->segment_count; segment++)                        \
        if (segment->p_type == (type))

#define EACH_NEEDED(entry, object)                                                                 \
    for (const Elf32_Dyn *entry = (object)->dynamic; entry && entry->d_tag; entry++)               \
        if (entry->d_tag == DT_NEEDED)

// main.c
extern enum fault fault;
const char *variable(const char *name);

// system.c
word system_call(word number, word a, word b, word c, word d, word e, word f);
bool failed(word result);
void print(int descriptor, const char *text);
_Noreturn void die(const char *subject, const char *problem);
void *memcpy(void *to, const void *from, size_t size);
void *memset(void *to, int byte, size_t size);
size_t length(const char *text);
const char *after(const char *text, const char *prefix);
bool equal(const char *a, const char *b);

// object.c
bool map_file(struct object *object);
void read_dynamic(struct object *object);
bool has(const struct object *object, Elf32_Sword tag);
word value(const struct object *object, Elf32_Sword tag);
void *table(const struct object *object, Elf32_Sword tag);
void protect_text(const struct object *object, bool writable);
void protect_relro(const struct object *object);

// search.c
extern struct object objects[MAX_OBJECTS]; // In the order of lookup. The program is the first.
extern word object_count;
struct object *loaded(const char *name);
void load_libraries(void);

// lookup.c
void check_versions(const struct object *object);
struct definition look_up(struct object *from, word index, word type);

// relocate.c
void relocate(struct object *object);

// tls.c
void lay_out_tls(void);
void install_tls(void);

// entry.S
void lazy_entry(void);
void static_descriptor(void);
