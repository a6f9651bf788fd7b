// Finding a symbol's definition, by either hash table and with versions.
#include "tiny.h"

#define HIDDEN_VERSION 0x8000
#define AT(pointer, offset) ((const void *)((const char *)(pointer) + (offset)))
#define EACH_LINKED(type, item, first, next)                                                       \
    for (const type *item = (first); item; item = item->next ? AT(item, item->next) : NULL)

struct request {
    const char *name, *version;
    word type;
};

static const char *defined_name(const struct object *object, const Elf32_Verdef *version)
{
    return object->strings + ((const Elf32_Verdaux *)AT(version, version->vd_aux))->vda_name;
}

static word version_entry(const struct object *object, word index)
{
    const Elf32_Half *entries = table(object, DT_VERSYM);
    return entries ? entries[index] : VER_NDX_GLOBAL;
}

// The version of a symbol, whether it is defined or needed, or NULL.
static const char *version_of(const struct object *object, word index)
{
    word entry = version_entry(object, index) & ~HIDDEN_VERSION;
    EACH_LINKED(Elf32_Verdef, version, table(object, DT_VERDEF), vd_next)
        if (version->vd_ndx == entry && !(version->vd_flags & VER_FLG_BASE))
            return defined_name(object, version);
    EACH_LINKED(Elf32_Verneed, file, table(object, DT_VERNEED), vn_next)
        EACH_LINKED(Elf32_Vernaux, version, AT(file, file->vn_aux), vna_next)
            if (version->vna_other == entry)
                return object->strings + version->vna_name;
    return NULL;
}

static bool defines_version(const struct object *object, const char *name)
{
    EACH_LINKED(Elf32_Verdef, version, table(object, DT_VERDEF), vd_next)
        if (equal(defined_name(object, version), name))
            return true;
    return false;
}

void check_versions(const struct object *object)
{
    EACH_LINKED(Elf32_Verneed, file, table(object, DT_VERNEED), vn_next) {
        const struct object *library = loaded(object->strings + file->vn_file);
        EACH_LINKED(Elf32_Vernaux, version, AT(file, file->vn_aux), vna_next) {
            const char *name = object->strings + version->vna_name;
            if (!(version->vna_flags & VER_FLG_WEAK) && !(library && defines_version(library, name)))
                die(name, "version not found");
        }
    }
}

static bool matches(const struct object *object, word index, const struct request *request)
{
    const Elf32_Sym *symbol = &object->symbols[index];
    // An undefined function with a value is the program's PLT entry, which serves as its address.
    bool is_address = symbol->st_value && request->type != R_386_JMP_SLOT;
    if ((symbol->st_shndx == SHN_UNDEF && !is_address) ||
        ELF32_ST_BIND(symbol->st_info) == STB_LOCAL ||
        !equal(object->strings + symbol->st_name, request->name))
        return false;
    const char *version = version_of(object, index);
    if (request->version && version && fault != version_ignored)
        return equal(version, request->version);
    return !(version_entry(object, index) & HIDDEN_VERSION);
}

static word by_sysv_hash(const struct object *object, const struct request *request)
{
    const word *header = table(object, DT_HASH), *buckets = header + 2, *chain = buckets + header[0];
    word hash = 0;
    for (const unsigned char *at = (const void *)request->name; *at; at++) {
        hash = (hash << 4) + *at;
        hash = (hash ^ (hash >> 24 & 0xf0)) & 0x0fffffff;
    }
    word index = buckets[hash % header[0]];
    while (index && !matches(object, index, request))
        index = chain[index];
    return index;
}

// The Bloom filter only saves time, and is passed over.
static word by_gnu_hash(const struct object *object, const struct request *request)
{
    const word *header = table(object, DT_GNU_HASH), *buckets = header + 4 + header[2];
    const word *hashes = buckets + header[0] - header[1];
    word hash = 5381;
    for (const unsigned char *at = (const void *)request->name; *at; at++)
        hash = hash * 33 + *at;
    for (word index = buckets[hash % header[0]]; index; index = hashes[index] & 1 ? 0 : index + 1)
        if ((hashes[index] | 1) == (hash | 1) && matches(object, index, request))
            return index;
    return 0;
}

static word index_in(const struct object *object, const struct request *request)
{
    if (has(object, DT_GNU_HASH))
        return by_gnu_hash(object, request);
    return has(object, DT_HASH) ? by_sysv_hash(object, request) : 0;
}

// The definition of symbol `index` of `from`, for a relocation of this type.
struct definition look_up(struct object *from, word index, word type)
{
    const Elf32_Sym *symbol = &from->symbols[index];
    if (ELF32_ST_BIND(symbol->st_info) == STB_LOCAL ||
        (ELF32_ST_VISIBILITY(symbol->st_other) != STV_DEFAULT && symbol->st_shndx != SHN_UNDEF))
        return (struct definition){from, symbol};

    struct request request = {from->strings + symbol->st_name, version_of(from, index), type};
    bool is_symbolic = has(from, DT_SYMBOLIC) || value(from, DT_FLAGS) & DF_SYMBOLIC ||
                       fault == own_definition_first;
    if (is_symbolic && from != objects && (index = index_in(from, &request)))
        return (struct definition){from, &from->symbols[index]};
    for (word i = type == R_386_COPY && fault != copy_from_itself; i < object_count; i++) {
        struct object *object = &objects[fault == lookup_reversed && i ? object_count - i : i];
        if ((index = index_in(object, &request)))
            return (struct definition){object, &object->symbols[index]};
    }
    if (ELF32_ST_BIND(symbol->st_info) != STB_WEAK)
        die(request.name, "undefined symbol");
    return (struct definition){NULL, symbol};
}
