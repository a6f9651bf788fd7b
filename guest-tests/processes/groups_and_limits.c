// Groups and sessions, and the limits on descriptors, file size, memory and the stack.
//
// build: $CC $SRC -o $OUT
#include <sys/resource.h>

#include "pages.h"
#include "signals.h"

static void limit(int resource, rlim_t value)
{
    struct rlimit now;
    getrlimit(resource, &now);
    REQUIRE(setrlimit(resource, &(struct rlimit){value, now.rlim_max}) == 0);
}

static void new_session(void)
{
    CHECK(getpgrp() == getppid() && setsid() == getpid() && getsid(0) == getpid() && getpgid(0) == getpid());
    CHECK_ERRNO(setsid(), EPERM);
}

static void write_too_much(void)
{
    limit(RLIMIT_FSIZE, 5000);
    ftruncate(open("large", O_WRONLY | O_CREAT, 0600), 6000);
}

static int descend(int depth)
{
    volatile char filler[PAGE];
    filler[0] = 1;
    return depth ? descend(depth - 1) + filler[0] : 0;
}

int main(void)
{
    CHECK(exits_with(start_child(new_session), 0));
    CHECK(dies_of(start_child(write_too_much), SIGXFSZ));
    CHECK_ERRNO(setrlimit(RLIMIT_NOFILE, &(struct rlimit){10, 5}), EINVAL);
    limit(RLIMIT_NOFILE, 5);
    CHECK(dup(0) == 3 && dup(0) == 4);
    CHECK_ERRNO(dup(0), EMFILE);
    limit(RLIMIT_STACK, 40 << 20);
    CHECK(descend(7000) == 7000);
    limit(RLIMIT_AS, 200 << 20);
    CHECK_ERRNO(mmap(NULL, 300 << 20, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), ENOMEM);
    CHECK(malloc(10 << 20) != NULL);
}
