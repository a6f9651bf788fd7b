// A process outlives its main thread. exit, execve and a fatal signal in any thread end them all.
// A child that a thread forks has that thread alone, and can start others.
//
// build: $CC -pthread $SRC -o $OUT
#include "workers.h"

static pthread_t first;

static void *spin(void *unused) { for (;;) {} }
static void *doze(void *unused) { for (;;) pause(); }
static void *nothing(void *result) { return result; }
static void *outlive(void *unused) { join(first), exit(3); }
static void *leave(void *unused) { exit(4); }
static void *crash(void *unused) { abort(); }
static void *replace(void *unused) { return (void *)execl("/proc/self/exe", "again", "again", NULL); }

static void *(*chosen)(void *);

static void among_others(void)
{
    first = pthread_self();
    start_thread(spin, NULL);
    start_thread(doze, NULL);
    start_thread(chosen, NULL);
    chosen == outlive ? pthread_exit(NULL) : (void)doze(NULL);
}

static pid_t with(void *(*body)(void *))
{
    chosen = body;
    return start_child(among_others);
}

static void start_more(void) { exit(gettid() == getpid() ? (int)join(start_thread(nothing, (void *)6)) : 1); }
static void *fork_here(void *unused) { return (void *)exits_with(start_child(start_more), 6); }
static void *wait_for_first(void *unused) { return join(first); }

static void end_one_by_one(void)
{
    first = pthread_self();
    start_thread(wait_for_first, NULL);
    pthread_exit(NULL);
}

int main(int argc, char **argv)
{
    if (argc > 1)
        return gettid() == getpid() ? 5 : 1;
    CHECK(exits_with(with(outlive), 3));
    CHECK(exits_with(with(leave), 4));
    CHECK(exits_with(with(replace), 5));
    CHECK(dies_of(with(crash), SIGABRT));
    CHECK(exits_with(start_child(end_one_by_one), 0));
    start_thread(spin, NULL);
    CHECK(join(start_thread(fork_here, NULL)));
}
