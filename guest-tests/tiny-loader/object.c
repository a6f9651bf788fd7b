// One object: mapping its file, reading its dynamic section, and protecting its pages.
#include <asm/unistd.h>
#include <linux/mman.h>

#include "tiny.h"

#define MAX_SEGMENTS 32

static word protection(const Elf32_Phdr *segment)
{
    return (segment->p_flags & PF_R ? PROT_READ : 0) | (segment->p_flags & PF_W ? PROT_WRITE : 0) |
           (segment->p_flags & PF_X ? PROT_EXEC : 0);
}

static void protect(word start, word end, word access)
{
    system_call(__NR_mprotect, start, end - start, access, 0, 0, 0);
}

// Maps zeroes if `file` is -1.
static word map(const struct object *object, word start, word size, word access, word flags,
                word file, word offset)
{
    flags |= MAP_PRIVATE | (file == -1u ? MAP_ANONYMOUS : 0);
    word address = system_call(__NR_mmap2, start, size, access, flags, file, offset / PAGE);
    if (failed(address))
        die(object->path, "cannot be mapped");
    return address;
}

static void map_segment(const struct object *object, const Elf32_Phdr *segment, word file)
{
    word start = object->base + segment->p_vaddr, first = PAGE_DOWN(start);
    word zeroes = start + segment->p_filesz, end = PAGE_UP(start + segment->p_memsz);
    word access = protection(segment);
    if ((segment->p_vaddr - segment->p_offset) % PAGE)
        die(object->path, "has a segment whose address and offset disagree");
    if (PAGE_UP(zeroes) > first)
        map(object, first, PAGE_UP(zeroes) - first, access, MAP_FIXED, file, segment->p_offset);
    if (segment->p_memsz > segment->p_filesz && zeroes % PAGE && fault != bss_not_zeroed) {
        protect(PAGE_DOWN(zeroes), PAGE_UP(zeroes), access | PROT_WRITE);
        memset((void *)zeroes, 0, PAGE_UP(zeroes) - zeroes);
        protect(PAGE_DOWN(zeroes), PAGE_UP(zeroes), access);
    }
    if (end > PAGE_UP(zeroes))
        map(object, PAGE_UP(zeroes), end - PAGE_UP(zeroes), access, MAP_FIXED, -1, 0);
}

static void read_at(const struct object *object, word file, void *to, word size, word offset)
{
    if (system_call(__NR_pread64, file, (word)to, size, offset, 0, 0) != size)
        die(object->path, "is truncated");
}

// Maps the file at `object->path`. Returns false if there is none, or it is for another machine.
bool map_file(struct object *object)
{
    static Elf32_Phdr headers[MAX_OBJECTS][MAX_SEGMENTS];
    word file = system_call(__NR_open, (word)object->path, 0, 0, 0, 0, 0);
    if (failed(file))
        return false;
    Elf32_Ehdr header;
    read_at(object, file, &header, sizeof header, 0);
    if (!after((char *)header.e_ident, ELFMAG))
        die(object->path, "is no ELF file");
    if (header.e_ident[EI_CLASS] != ELFCLASS32 || header.e_machine != EM_386) {
        system_call(__NR_close, file, 0, 0, 0, 0, 0);
        return false;
    }
    bool is_fixed = header.e_type == ET_EXEC && object == objects;
    if ((header.e_type != ET_DYN && !is_fixed) || header.e_ident[EI_DATA] != ELFDATA2LSB ||
        header.e_phentsize != sizeof(Elf32_Phdr) || header.e_phnum > MAX_SEGMENTS)
        die(object->path, "is not a kind of file that can be loaded");
    object->segments = headers[object - objects];
    object->segment_count = header.e_phnum;
    read_at(object, file, (void *)object->segments, header.e_phnum * sizeof(Elf32_Phdr),
            header.e_phoff);

    word low = -1, high = 0;
    EACH_SEGMENT(segment, object, PT_LOAD) {
        low = low == -1u ? PAGE_DOWN(segment->p_vaddr) : low;
        high = PAGE_UP(segment->p_vaddr + segment->p_memsz);
    }
    if (!high)
        die(object->path, "has no segment to load");
    word start = map(object, is_fixed ? low : 0, high - low, PROT_NONE, is_fixed ? MAP_FIXED : 0, -1, 0);
    object->base = start - low;
    object->entry = object->base + header.e_entry;
    EACH_SEGMENT(segment, object, PT_LOAD)
        map_segment(object, segment, file);
    system_call(__NR_close, file, 0, 0, 0, 0, 0);
    return true;
}

void read_dynamic(struct object *object)
{
    EACH_SEGMENT(segment, object, PT_DYNAMIC)
        object->dynamic = (void *)(object->base + segment->p_vaddr);
    object->strings = table(object, DT_STRTAB);
    object->symbols = table(object, DT_SYMTAB);
}

static const Elf32_Dyn *find(const struct object *object, Elf32_Sword tag)
{
    for (const Elf32_Dyn *entry = object->dynamic; entry && entry->d_tag; entry++)
        if (entry->d_tag == tag)
            return entry;
    return NULL;
}

bool has(const struct object *object, Elf32_Sword tag) { return find(object, tag); }

// The value of a dynamic entry, or 0.
word value(const struct object *object, Elf32_Sword tag)
{
    return has(object, tag) ? find(object, tag)->d_un.d_val : 0;
}

// What a dynamic entry points to, or NULL.
void *table(const struct object *object, Elf32_Sword tag)
{
    return has(object, tag) ? (void *)(object->base + value(object, tag)) : NULL;
}

void protect_text(const struct object *object, bool writable)
{
    EACH_SEGMENT(segment, object, PT_LOAD) {
        word start = object->base + segment->p_vaddr;
        if (!(segment->p_flags & PF_W))
            protect(PAGE_DOWN(start), PAGE_UP(start + segment->p_memsz),
                    protection(segment) | (writable ? PROT_WRITE : 0));
    }
}

void protect_relro(const struct object *object)
{
    EACH_SEGMENT(segment, object, PT_GNU_RELRO) {
        word start = object->base + segment->p_vaddr;
        protect(PAGE_DOWN(start), PAGE_DOWN(start + segment->p_memsz), PROT_READ);
    }
}
