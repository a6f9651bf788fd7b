// A terminal's Ctrl-C and Ctrl-Z reach the foreground job, and a background job stops when it reads.
//
// build: $CC $SRC -o $OUT
#include <fcntl.h>

#include "signals.h"

static int master, terminal, ready[2];

static void spin_in_foreground(void)
{
    setpgid(0, 0);
    change_mask(SIG_BLOCK, SIGTTOU);
    REQUIRE(tcsetpgrp(terminal, getpid()) == 0);
    write(ready[1], "x", 1);
    for (;;) {}
}

static void read_in_background(void)
{
    char byte;
    setpgid(0, 0);
    read(terminal, &byte, 1);
}

static int stops_by(pid_t job, int signal)
{
    int status;
    return waitpid(job, &status, WUNTRACED) == job && WIFSTOPPED(status) && WSTOPSIG(status) == signal;
}

static void be_a_shell(void)
{
    int status;
    REQUIRE(setsid() > 0 && (terminal = open(ptsname(master), O_RDWR)) >= 0 && pipe(ready) == 0);
    pid_t job = start_child(read_in_background);
    CHECK(stops_by(job, SIGTTIN));
    CHECK(kill(job, SIGKILL) == 0 && dies_of(job, SIGKILL));

    job = start_child(spin_in_foreground);
    read(ready[0], &status, 1);
    CHECK(write(master, "\x1a", 1) == 1 && stops_by(job, SIGTSTP));
    CHECK(kill(job, SIGCONT) == 0 && waitpid(job, &status, WCONTINUED) == job && WIFCONTINUED(status));
    CHECK(write(master, "\x03", 1) == 1 && dies_of(job, SIGINT));
}

int main(void)
{
    REQUIRE((master = posix_openpt(O_RDWR | O_NOCTTY)) >= 0 && grantpt(master) == 0 && unlockpt(master) == 0);
    CHECK(exits_with(start_child(be_a_shell), 0));
}
