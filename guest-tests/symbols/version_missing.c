// A version that its library lacks stops the program before it starts. The status is left out,
// because ld.so's is 1 and the built-in loader's is 127.
//
// build: echo 'NEW { global: *; };' > new; echo 'OLD { global: *; };' > old
// build: library versions -Wl,--version-script,new; compile -DCHILD -lversions -o child
// build: library versions -Wl,--version-script,old; program
#include <sys/wait.h>
#include <unistd.h>

#include "check.h"

int value(void);

#if defined LIB

int value(void) { return 0; }

#elif defined CHILD

int main(void)
{
    puts("not reached");
    return value();
}

#else

int main(void)
{
    int status;
    if (fork() == 0)
        _exit(execl("../build/child", "child", NULL) ? 0 : 1);
    CHECK(wait(&status) > 0 && WIFEXITED(status) && WEXITSTATUS(status) != 0);
}

#endif
