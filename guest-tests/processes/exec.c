// execve keeps descriptors, the mask, ignored signals and the alarm, drops handlers, runs scripts
// and the host's programs, and fails with Linux's errors.
//
// build: $CC $SRC -o $OUT
#include <fcntl.h>

#include "signals.h"

static void create(const char *name, const char *text, int mode)
{
    int file = open(name, O_WRONLY | O_CREAT, mode);
    REQUIRE(write(file, text, strlen(text)) >= 0 && close(file) == 0);
}

static void nothing(int signal) {}
static void run_script(void) { execl("./script", "ignored", "last", NULL); }

/* The sysroot has no sh, so this is the host's. */
static void run_host_shell(void)
{
    dup2(1, 7);
    signal(SIGUSR1, SIG_IGN);
    execle("/bin/sh", "sh", "-c", "kill -USR1 $$; echo $WORD >&7; exit 3", NULL, (char *[]){"WORD=host", NULL});
}

int main(int argc, char **argv)
{
    if (argc == 4)
        return printf("script: [%s] [%s] [%s]\n", argv[1], argv[2], argv[3]) < 0;
    if (argc == 2) {
        CHECK(fcntl(10, F_GETFD) == 0 && fcntl(11, F_GETFD) == -1);
        CHECK(is_blocked(SIGUSR1) && is_pending(SIGUSR1) && alarm(0) > 0);
        CHECK(signal(SIGUSR2, SIG_DFL) == SIG_IGN && signal(SIGTERM, SIG_DFL) == SIG_DFL);
        return 0;
    }

    char line[300], *huge = memset(calloc(200000, 1), 'x', 199999);
    snprintf(line, sizeof line, "#!%s one argument \n", argv[0]);
    create("script", line, 0700), create("unmarked", line, 0600), create("junk", "junk\n", 0700);
    CHECK(exits_with(start_child(run_script), 0));
    CHECK(exits_with(start_child(run_host_shell), 3));
    CHECK_ERRNO(execl("./absent", "", NULL), ENOENT);
    CHECK_ERRNO(execl("./unmarked", "", NULL), EACCES);
    CHECK_ERRNO(execl("./junk", "", NULL), ENOEXEC);
    CHECK_ERRNO(execl(".", "", NULL), EACCES);
    CHECK_ERRNO(execl(argv[0], huge, NULL), E2BIG);
    CHECK_ERRNO(execve(argv[0], (char **)8, environ), EFAULT);

    dup2(1, 10), dup3(1, 11, O_CLOEXEC);
    change_mask(SIG_BLOCK, SIGUSR1), raise(SIGUSR1);
    signal(SIGUSR2, SIG_IGN), signal(SIGTERM, nothing), alarm(100);
    fexecve(open(argv[0], O_RDONLY | O_CLOEXEC), (char *[]){"", "again", NULL}, environ);
    return 1;
}
