// A `#!` line names the program that runs a script, with one argument. That program can be a script too.
//
// libcs: musl
// build: program; printf '#!../build/%s  one  argument \n' $OUT > inner; echo '#! ../build/inner' > outer
// build: echo '#!../build/absent' > orphan; echo '#!../build/loop' > loop; chmod +x inner outer orphan loop
#include <unistd.h>

#include "check.h"

int main(int count, char **words)
{
    if (count == 1) {
        CHECK_ERRNO(execl("../build/orphan", "orphan", NULL), ENOENT);
        CHECK_ERRNO(execl("../build/loop", "loop", NULL), ELOOP);
        return execl("../build/outer", "dropped", "last", NULL);
    }
    while (*words)
        puts(*words++);
}
