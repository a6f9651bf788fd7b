// A namespace takes more libraries, by its number or by dlopen from inside it. Its first library
// is its global scope, and its number is free again once it is empty.
//
// libcs: glibc
// build: library first; library second; library third; program -rdynamic
#include "who.h"

#ifdef LIB

int opens_third(void)
{
    void *third = open_library("libthird.so", RTLD_LAZY);
    return says(third, "ask", NAME) && dlclose(third) == 0;
}

#else

static void fill_and_empty(const char *name, const char *file, const char *other_file)
{
    Lmid_t number;
    void *library = or_fail(dlmopen(LM_ID_NEWLM, file, RTLD_LAZY));
    CHECK(dlinfo(library, RTLD_DI_LMID, &number) == 0 && number == 1);
    void *other = or_fail(dlmopen(number, other_file, RTLD_LAZY));
    CHECK(says(other, "ask", name));
    CHECK(call(library, "opens_third"));
    CHECK(!is_loaded(file));
    CHECK(dlclose(other) == 0 && dlclose(library) == 0);
}

int main(void)
{
    fill_and_empty("first", "libfirst.so", "libsecond.so");
    fill_and_empty("second", "libsecond.so", "libfirst.so");
}

#endif
