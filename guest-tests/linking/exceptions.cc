// A C++ exception unwinds from an opened library through a linked one, and is caught by its base
// class in the program.
//
// matrix: LD = bfd gold lld mold
// libcs: glibc
// build: CPP="-shared-libgcc -l:libstdc++.so.6"
// build: library thrower $CPP; library middle $CPP; program -lmiddle $CPP
#include "plugins.h"

struct Failure {
    virtual const char *what() const = 0;
};

struct Guard {
    const char *name;
    ~Guard() { printf("unwinding %s\n", name); }
};

void pass_through(void *library);

#if defined LIB_thrower

struct Particular : Failure {
    const char *what() const override { return "thrown by " NAME; }
};

extern "C" int fail()
{
    Guard guard{NAME};
    throw Particular();
}

#elif defined LIB_middle

void pass_through(void *library)
{
    Guard guard{NAME};
    call(library, "fail");
}

#else

int main()
{
    try {
        pass_through(open_library("libthrower.so", RTLD_LAZY));
    } catch (const Failure &failure) {
        puts(failure.what());
    }
}

#endif
