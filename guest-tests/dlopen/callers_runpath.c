// dlopen searches the RUNPATH of the object that calls it, and expands that object's $ORIGIN.
//
// libcs: glibc
// build: library first; library second; mkdir -p private/deeper
// build: mv libfirst.so libsecond.so private/deeper
// build: library opener -Wl,-rpath,'$ORIGIN/deeper'; mv libopener.so private; program
#include "who.h"

#ifdef LIB_opener
int by_runpath(void) { return says(open_library("libfirst.so", RTLD_LAZY), "ask", "first"); }
int by_origin(void) { return says(open_library("$ORIGIN/deeper/libsecond.so", RTLD_LAZY), "ask", "second"); }
#endif

#ifndef LIB
int main(void)
{
    void *opener = open_library("$ORIGIN/private/libopener.so", RTLD_LAZY);
    CHECK(!dlopen("libfirst.so", RTLD_LAZY));
    CHECK(call(opener, "by_runpath"));
    CHECK(call(opener, "by_origin"));
}
#endif
