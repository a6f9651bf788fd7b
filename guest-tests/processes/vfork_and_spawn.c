// The parent of a vfork waits, and sees what its child stored. So posix_spawn reports its errors.
//
// build: $CC $SRC -o $OUT
#include <fcntl.h>
#include <spawn.h>

#include "children.h"

int main(int argc, char **argv)
{
    if (argc > 1)
        return 9;
    static volatile int stored;
    static char *volatile small, *volatile large;
    pid_t child = vfork();
    if (child == 0) {
        nap(5);
        stored = 5;
        small = strdup("from the heap");
        large = strcpy(malloc(1 << 20), "from a mapping");
        _exit(2);
    }
    CHECK(stored == 5 && exits_with(child, 2));
    printf("%s, %s\n", small, large);
    free(small), free(large);

    char *args[] = {argv[0], "again", NULL};
    CHECK(posix_spawn(&child, argv[0], NULL, NULL, args, environ) == 0 && exits_with(child, 9));
    CHECK(posix_spawn(&child, "./absent", NULL, NULL, args, environ) == ENOENT);
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, 0, ".", O_WRONLY, 0);
    CHECK(posix_spawn(&child, argv[0], &actions, NULL, args, environ) == EISDIR);
    CHECK_ERRNO(wait(NULL), ECHILD);
}
