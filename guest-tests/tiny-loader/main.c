// A small dynamic loader for programs with no libc, on which `conform` and `verify` are shown to catch faults.
//
// It serves as a PT_INTERP, and as `tiny-ld.so PROGRAM [ARG...]`. TINY_FAULT=name makes it commit one
// of the mistakes in faults.h. As a guest test it gets no program, and says how it is used.
//
// input: entry.S lookup.c object.c relocate.c search.c system.c tls.c
// build: $CC -O1 -g -std=gnu11 -fPIC -fvisibility=hidden -ffreestanding -fno-stack-protector -nostdlib -shared -Wl,-e,_start,-z,defs $DIR/*.c $DIR/entry.S -o $OUT
#include <asm/unistd.h>

#include "tiny.h"

extern const Elf32_Ehdr __ehdr_start;
extern const Elf32_Dyn _DYNAMIC[];

enum fault fault;
static word *stack; // argc, the arguments, the environment and the auxiliary vector.
static struct object *in_order[MAX_OBJECTS]; // Each comes after those that it needs.
static word ordered_count;

static char **environment(void) { return (char **)stack + stack[0] + 2; }

const char *variable(const char *name)
{
    for (char **entry = environment(); *entry; entry++) {
        const char *rest = after(*entry, name);
        if (rest && *rest == '=')
            return rest + 1;
    }
    return NULL;
}

static word *auxiliary(word type)
{
    word *entry = (word *)environment();
    while (*entry++) {}
    for (; entry[0] != type; entry += 2)
        if (entry[0] == AT_NULL)
            die("the auxiliary vector", "lacks an entry");
    return &entry[1];
}

// Until this is done, no pointer in the loader's own data is right.
static void relocate_self(void)
{
    static struct object self;
    self.base = (word)&__ehdr_start;
    self.dynamic = _DYNAMIC;
    const Elf32_Rel *entries = table(&self, DT_REL);
    for (word i = 0; i < value(&self, DT_RELSZ) / sizeof *entries; i++)
        *(word *)(self.base + entries[i].r_offset) += self.base;
}

static enum fault chosen_fault(void)
{
    const char *chosen = variable("TINY_FAULT") ?: "";
#define FAULT(name, shows_in, description)                                                         \
    if (equal(chosen, #name))                                                                      \
        return name;
#include "faults.h"
    if (*chosen)
        die(chosen, "is not a fault in faults.h");
    return no_fault;
}

static void name_program(const char *path)
{
    if (length(path) >= MAX_PATH)
        die(path, "is too long a path");
    memcpy(objects->path, path, length(path));
}

// As an interpreter: the kernel has mapped the program.
static void adopt_program(void)
{
    name_program((char *)*auxiliary(AT_EXECFN));
    objects->segments = (void *)*auxiliary(AT_PHDR);
    objects->segment_count = *auxiliary(AT_PHNUM);
    objects->entry = *auxiliary(AT_ENTRY);
    EACH_SEGMENT(segment, objects, PT_PHDR)
        objects->base = (word)objects->segments - segment->p_vaddr;
}

// As a command: map the program, and make the stack look as if the kernel had started it.
static void map_program(void)
{
    if (stack[0] < 2) {
        print(1, "usage: [TINY_FAULT=name] tiny-ld.so PROGRAM [ARG...]\n");
        system_call(__NR_exit_group, 2, 0, 0, 0, 0, 0);
    }
    name_program((char *)stack[2]);
    if (!map_file(objects))
        die(objects->path, "not found");
    EACH_SEGMENT(segment, objects, PT_PHDR)
        *auxiliary(AT_PHDR) = objects->base + segment->p_vaddr;
    *auxiliary(AT_PHNUM) = objects->segment_count;
    *auxiliary(AT_ENTRY) = objects->entry;
    *auxiliary(AT_BASE) = (word)&__ehdr_start;
    for (word *at = stack + 1, *end = auxiliary(AT_NULL); at < end; at++)
        at[0] = at[1];
    stack[0]--;
}

static void put_in_order(struct object *object)
{
    if (object->is_ordered)
        return;
    object->is_ordered = true;
    EACH_NEEDED(entry, object)
        put_in_order(loaded(object->strings + entry->d_un.d_val));
    in_order[ordered_count++] = object;
}

static void construct(word function)
{
    ((void (*)(word, word *, char **))function)(stack[0], stack + 1, environment());
}

static void construct_each(const struct object *object, Elf32_Sword tag, Elf32_Sword size_tag)
{
    for (word i = 0; i < value(object, size_tag) / sizeof(word); i++)
        construct(((word *)table(object, tag))[i]);
}

// The program's own DT_INIT and DT_INIT_ARRAY are left to its start-up code.
static void run_constructors(void)
{
    construct_each(objects, DT_PREINIT_ARRAY, DT_PREINIT_ARRAYSZ);
    for (word i = 0; i < object_count; i++) {
        const struct object *object = fault == init_in_load_order ? &objects[i] : in_order[i];
        if (object == objects)
            continue;
        if (has(object, DT_INIT))
            construct((word)table(object, DT_INIT));
        construct_each(object, DT_INIT_ARRAY, DT_INIT_ARRAYSZ);
    }
}

void run_destructors(void)
{
    for (word i = 0; i < object_count; i++) {
        const struct object *object = in_order[fault == fini_in_init_order ? i : object_count - 1 - i];
        void (**functions)(void) = table(object, DT_FINI_ARRAY);
        for (word left = value(object, DT_FINI_ARRAYSZ) / sizeof(word); left; left--)
            functions[left - 1]();
        if (has(object, DT_FINI))
            ((void (*)(void))table(object, DT_FINI))();
    }
}

// Returns the program's entry point.
word load_program(word *initial_stack)
{
    relocate_self();
    stack = initial_stack;
    fault = chosen_fault();
    bool is_command = *auxiliary(AT_ENTRY) == (word)&__ehdr_start + __ehdr_start.e_entry;
    is_command ? map_program() : adopt_program();
    read_dynamic(objects);
    object_count = 1;
    load_libraries();
    lay_out_tls();

    // Dependencies come first, so that what is copied, and any IFUNC resolver, is already relocated.
    for (word i = object_count; i--;)
        put_in_order(&objects[i]);
    for (word i = 0; i < object_count; i++) {
        check_versions(in_order[i]);
        relocate(in_order[i]);
    }
    install_tls();
    run_constructors();
    return objects->entry;
}
