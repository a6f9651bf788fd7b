/* Short forms of dlopen and dlsym, for tests that expect them to work. */
#pragma once

#include <dlfcn.h>

#include "check.h"

typedef int number_function(void);
typedef const char *text_function(void);

static inline void *or_fail(void *result)
{
    if (!result) {
        printf("FAILED: %s\n", dlerror());
        exit(1);
    }
    return result;
}

/* A macro, because the caller of dlopen decides where it searches. */
#define open_library(name, flags) or_fail(dlopen(name, flags))

static inline int call(void *library, const char *name)
{
    return ((number_function *)or_fail(dlsym(library, name)))();
}

static inline int says(void *library, const char *name, const char *expected)
{
    return strcmp(((text_function *)or_fail(dlsym(library, name)))(), expected) == 0;
}

static inline int is_loaded(const char *name)
{
    void *library = dlopen(name, RTLD_LAZY | RTLD_NOLOAD);
    return library && dlclose(library) == 0;
}

static inline int error_mentions(const char *text)
{
    const char *error = dlerror();
    return error && strstr(error, text);
}
