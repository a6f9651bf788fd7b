// A signalfd takes blocked signals, with who sent them and why.
//
// build: $CC $SRC -o $OUT
#include <sys/signalfd.h>

#include "descriptors.h"

int main(void)
{
    struct signalfd_siginfo info[2];
    sigset_t set;
    sigemptyset(&set), sigaddset(&set, SIGUSR1), sigaddset(&set, SIGRTMIN);
    int fd = signalfd(-1, &set, 0);
    REQUIRE(sigprocmask(SIG_BLOCK, &set, NULL) == 0);
    CHECK(events_of(fd, POLLIN, 0) == 0);
    REQUIRE(sigqueue(getpid(), SIGRTMIN, (union sigval){42}) == 0 && raise(SIGUSR1) == 0);
    CHECK_ERRNO(read(fd, info, 8), EINVAL);
    CHECK(read(fd, info, sizeof info) == sizeof info && info[0].ssi_signo == SIGUSR1 && info[1].ssi_int == 42);

    pid_t child = IN_CHILD(after_a_while() && kill(getppid(), SIGUSR1) == 0);
    CHECK(events_of(fd, POLLIN, -1) == POLLIN && read(fd, info, sizeof info) == sizeof *info);
    CHECK(info->ssi_pid == child && succeeds(child));

    sigaddset(&set, SIGCHLD);
    REQUIRE(sigprocmask(SIG_BLOCK, &set, NULL) == 0 && signalfd(fd, &set, 0) == fd);
    child = IN_CHILD(!after_a_while());
    CHECK(read(fd, info, sizeof info) == sizeof *info && info->ssi_code == CLD_EXITED && info->ssi_status == 1);
}
