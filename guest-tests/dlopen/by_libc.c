// libc opens libgcc_s by itself for a backtrace, also in the middle of the program's own dlopen.
//
// libcs: glibc
// build: library tracing; program
#include <execinfo.h>

#include "plugins.h"

#ifdef LIB

__attribute__((constructor)) static void start(void)
{
    void *frames[8];
    CHECK(!is_loaded("libgcc_s.so.1") && backtrace(frames, 8) > 3 && is_loaded("libgcc_s.so.1"));
}

#else

int main(void)
{
    open_library("libtracing.so", RTLD_LAZY | RTLD_GLOBAL);
    CHECK(!dlsym(RTLD_DEFAULT, "_Unwind_Backtrace"));
}

#endif
