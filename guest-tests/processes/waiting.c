// fork copies memory, and the wait calls and SIGCHLD say what became of each child.
//
// build: $CC $SRC -o $OUT
#include <sys/resource.h>

#include "signals.h"

static int value = 1;
static siginfo_t last;

static void note(int signal, siginfo_t *info, void *context) { last = *info; }
static void change_and_leave(void) { exit(value += 6); }
static void stop(void) { raise(SIGSTOP), pause(); }

int main(void)
{
    siginfo_t info;
    struct rusage usage;
    int status;
    handle(SIGCHLD, note, SA_RESTART);
    pid_t child = start_child(change_and_leave);
    CHECK(waitid(P_PID, child, &info, WEXITED | WNOWAIT) == 0 && info.si_code == CLD_EXITED && info.si_status == 7);
    CHECK(wait4(-1, &status, 0, &usage) == child && status == 7 << 8 && usage.ru_maxrss > 0 && value == 1);
    CHECK(last.si_pid == child && last.si_code == CLD_EXITED && last.si_status == 7);

    child = start_child(stop);
    CHECK(waitid(P_ALL, 0, &info, WSTOPPED) == 0 && info.si_code == CLD_STOPPED && info.si_status == SIGSTOP);
    CHECK(waitpid(child, &status, WNOHANG | WUNTRACED) == 0);
    CHECK(waitid(P_PGID, getpgrp(), &info, WEXITED | WNOHANG) == 0 && info.si_pid == 0);
    kill(child, SIGTERM), kill(child, SIGCONT);
    CHECK(waitid(P_PID, child, &info, WEXITED) == 0 && info.si_code == CLD_KILLED && info.si_status == SIGTERM);
    CHECK_ERRNO(wait(NULL), ECHILD);
    CHECK_ERRNO(waitid(P_ALL, 0, &info, 0), EINVAL);

    signal(SIGCHLD, SIG_IGN);
    start_child(change_and_leave);
    CHECK_ERRNO(wait(NULL), ECHILD);
}
