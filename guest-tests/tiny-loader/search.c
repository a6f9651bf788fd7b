// Finding the libraries, and putting them in the order of lookup. There are no default folders.
#include "tiny.h"

struct object objects[MAX_OBJECTS];
word object_count;

struct object *loaded(const char *name)
{
    for (struct object *object = objects + 1; object < objects + object_count; object++)
        if (equal(object->name, name) ||
            (has(object, DT_SONAME) && equal(object->strings + value(object, DT_SONAME), name)))
            return object;
    return NULL;
}

static void append(char *path, const char *text, size_t size)
{
    size_t used = length(path);
    if (used + size >= MAX_PATH)
        die(path, "is the start of too long a path");
    memcpy(path + used, text, size);
    path[used + size] = 0;
}

static void append_origin(char *path, const struct object *object)
{
    size_t size = length(object->path);
    while (size && object->path[size - 1] != '/')
        size--;
    append(path, size ? object->path : ".", size ? size - 1 : 1);
}

// Tries each of the folders in `list`, in which $ORIGIN is the folder of `owner`.
static bool map_from(struct object *library, const char *list, const struct object *owner)
{
    while (list && *list) {
        library->path[0] = 0;
        while (*list && *list != ':') {
            const char *rest = after(list, "$ORIGIN") ?: after(list, "${ORIGIN}");
            rest ? append_origin(library->path, owner) : append(library->path, list, 1);
            list = rest ?: list + 1;
        }
        list += *list == ':';
        if (library->path[0])
            append(library->path, "/", 1);
        append(library->path, library->name, length(library->name));
        if (map_file(library))
            return true;
    }
    return false;
}

static bool map_by_tag(struct object *library, const struct object *owner, Elf32_Sword tag)
{
    return has(owner, tag) && map_from(library, owner->strings + value(owner, tag), owner);
}

static bool search(struct object *library)
{
    const struct object *requester = library->needed_by;
    for (const char *at = library->name; *at; at++)
        if (*at == '/')
            return map_from(library, ":", requester);
    if (!has(requester, DT_RUNPATH))
        for (const struct object *owner = requester; owner; owner = owner->needed_by)
            if (!has(owner, DT_RUNPATH) && map_by_tag(library, owner, DT_RPATH))
                return true;
    return map_from(library, variable("LD_LIBRARY_PATH"), objects) ||
           map_by_tag(library, requester, DT_RUNPATH);
}

static void load_needed(struct object *object);

static void load(const char *name, struct object *needed_by)
{
    if (loaded(name))
        return;
    if (object_count == MAX_OBJECTS)
        die(name, "is one library too many");
    struct object *library = &objects[object_count];
    library->name = name;
    library->needed_by = needed_by;
    if (!search(library))
        die(name, "not found");
    read_dynamic(library);
    object_count++;
    if (fault == depth_first)
        load_needed(library);
}

static void load_needed(struct object *object)
{
    EACH_NEEDED(entry, object)
        load(object->strings + entry->d_un.d_val, object);
}

static void load_preloads(void)
{
    static char names[MAX_PATH];
    const char *list = variable("LD_PRELOAD") ?: "";
    append(names, list, length(list));
    for (char *at = names; *at; at++)
        if (*at == ':' || *at == ' ')
            *at = 0;
    for (char *name = names; name < names + length(list); name += length(name) + 1)
        if (*name)
            load(name, objects);
}

void load_libraries(void)
{
    if (fault == preload_last)
        load_needed(objects);
    load_preloads();
    // The list grows as it is walked, which makes the order breadth first.
    for (word i = 0; i < object_count; i++)
        load_needed(&objects[i]);
}
