// Applying an object's relocations, at load and at a slot's first call.
#include "tiny.h"

static word call(word resolver) { return ((word(*)(void))resolver)(); }

static word address_of(struct definition found, const struct object *from)
{
    if (!found.object)
        return fault == weak_not_zero ? from->base : 0;
    if (found.symbol == found.object->symbols)
        return 0;
    word address = found.symbol->st_value + (found.symbol->st_shndx == SHN_ABS ? 0 : found.object->base);
    bool is_indirect = ELF32_ST_TYPE(found.symbol->st_info) == STT_GNU_IFUNC;
    return is_indirect && fault != ifunc_not_called ? call(address) : address;
}

// `entry->r_addend` exists only if `is_rela`.
static void apply(struct object *object, const Elf32_Rela *entry, bool is_rela, bool is_lazy)
{
    word type = ELF32_R_TYPE(entry->r_info), index = ELF32_R_SYM(entry->r_info);
    if (type == R_386_NONE)
        return;
    word B = object->base, P = B + entry->r_offset;
    field *place = (field *)P;
    if (type == R_386_JMP_SLOT && is_lazy) {
        if (fault != slot_not_rebased)
            *place += B;
        return;
    }
    struct definition found = look_up(object, index, type);
    word S = address_of(found, object), Z = found.symbol->st_size, offset = found.symbol->st_value;
    word T = found.object ? found.object->tls_offset : 0;
    word A = is_rela ? (word)entry->r_addend : type == R_386_COPY ? 0 : place[type == R_386_TLS_DESC];

    switch (type) {
    case R_386_32:
        *place = fault == addend_dropped ? S : S + A;
        break;
    case R_386_PC32:
        *place = fault == pc32_absolute ? S + A : S + A - P;
        break;
    case R_386_GLOB_DAT:
    case R_386_JMP_SLOT:
        *place = S;
        break;
    case R_386_RELATIVE:
        *place = fault == base_added_twice ? B + B + A : B + A;
        break;
    case R_386_IRELATIVE:
        *place = fault == irelative_not_called ? B + A : call(B + A);
        break;
    case R_386_SIZE32:
        *place = Z + A;
        break;
    case R_386_COPY:
        Z = Z < object->symbols[index].st_size ? Z : object->symbols[index].st_size;
        if (found.object && Z)
            memcpy(place, (void *)S, fault == copy_short ? Z - 1 : Z);
        break;
    case R_386_TLS_TPOFF:
        *place = fault == tls_offset_added ? offset + A + T : offset + A - T;
        break;
    case R_386_TLS_TPOFF32:
        *place = T + A - offset;
        break;
    case R_386_TLS_DTPMOD32:
        *place = found.object ? found.object->tls_module : 0;
        break;
    case R_386_TLS_DTPOFF32:
        *place = offset + A;
        break;
    case R_386_TLS_DESC:
        place[0] = (word)static_descriptor;
        place[1] = offset + A - T;
        break;
    default:
        die(object->path, "has a relocation of an unknown type");
    }
}

struct list {
    word start, size;
    bool is_rela;
};

static word entry_size(struct list list) { return list.is_rela ? sizeof(Elf32_Rela) : sizeof(Elf32_Rel); }

static struct list list_of_plt(const struct object *object)
{
    return (struct list){(word)table(object, DT_JMPREL), value(object, DT_PLTRELSZ),
                         value(object, DT_PLTREL) == DT_RELA};
}

// Leaves out the entries that `except` has too.
static void apply_list(struct object *object, struct list list, struct list except, bool is_lazy)
{
    for (word at = list.start; at < list.start + list.size; at += entry_size(list))
        if (at - except.start >= except.size)
            apply(object, (void *)at, list.is_rela, is_lazy);
}

// An even entry is an address, and an odd one is a bitmap of the 31 words that come next.
static void apply_relr(const struct object *object)
{
    const word *entries = table(object, DT_RELR);
    word *next = NULL;
    for (word i = 0; i < value(object, DT_RELRSZ) / sizeof(word); i++) {
        if (entries[i] % 2 == 0) {
            next = (word *)(object->base + entries[i]);
            *next++ += object->base;
            continue;
        }
        for (word bit = 1; bit < 32; bit++, next++)
            if (entries[i] >> bit & 1)
                next[fault == relr_off_by_one] += object->base;
    }
}

static bool binds_now(const struct object *object)
{
    return has(object, DT_BIND_NOW) || value(object, DT_FLAGS) & DF_BIND_NOW ||
           value(object, DT_FLAGS_1) & DF_1_NOW || *(variable("LD_BIND_NOW") ?: "");
}

void relocate(struct object *object)
{
    struct list rel = {(word)table(object, DT_REL), value(object, DT_RELSZ), false};
    struct list rela = {(word)table(object, DT_RELA), value(object, DT_RELASZ), true};
    struct list plt = list_of_plt(object), none = {0};
    if (fault == last_relocation_skipped && object != objects && rel.size)
        rel.size -= entry_size(rel);

    word *got = table(object, DT_PLTGOT);
    bool is_lazy = got && plt.size && (!binds_now(object) || fault == bind_now_ignored);
    if (is_lazy) {
        got[1] = (word)object;
        got[2] = (word)lazy_entry;
    }
    bool has_text_relocations = has(object, DT_TEXTREL) || value(object, DT_FLAGS) & DF_TEXTREL;
    if (has_text_relocations)
        protect_text(object, true);
    apply_relr(object);
    apply_list(object, rel, plt, false);
    apply_list(object, rela, plt, false);
    apply_list(object, plt, none, is_lazy);
    if (has_text_relocations && fault != text_writable)
        protect_text(object, false);
    if (fault != relro_writable)
        protect_relro(object);
}

// What lazy_entry and the PLT have pushed.
struct lazy_frame {
    word ecx, edx, eax;
    struct object *object;
    word offset;
};

word bind_lazily(struct lazy_frame *frame)
{
    struct object *object = frame->object;
    word start = list_of_plt(object).start;
    const Elf32_Rel *first = (void *)start, *entry = (void *)(start + frame->offset);
    word index = ELF32_R_SYM((fault == resolver_wrong_symbol ? first : entry)->r_info);
    word target = address_of(look_up(object, index, R_386_JMP_SLOT), object);
    *(field *)(object->base + (fault == resolver_wrong_slot ? first : entry)->r_offset) = target;
    if (fault == resolver_clobbers_ecx)
        frame->ecx = 0;
    return target;
}
