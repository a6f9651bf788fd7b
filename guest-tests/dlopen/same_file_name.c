// Two files of one name, in different folders, are two libraries.
//
// libcs: glibc musl
// build: for one in first second; do library $one; mkdir $one; mv lib$one.so $one/plugin.so; done
// build: program
#include <unistd.h>

#include "who.h"

#ifndef LIB
int main(void)
{
    CHECK(says(open_library("../build/first/plugin.so", RTLD_LAZY), "ask", "first"));
    REQUIRE(chdir("../build/second") == 0);
    CHECK(says(open_library("./plugin.so", RTLD_LAZY), "ask", "second"));
}
#endif
