// A page of a shared mapping raises SIGBUS once its file no longer reaches it, whoever cut the file.
//
// build: $CC $SRC -o $OUT
#include <setjmp.h>

#include "pages.h"
#include "signals.h"

static int file;
static sigjmp_buf escape;

static void leave(int signal, siginfo_t *info, void *context) { siglongjmp(escape, 1); }
static void cut(void) { ftruncate(file, 0); }

static int faults(volatile char *address)
{
    if (sigsetjmp(escape, 1))
        return 1;
    (void)*address;
    getpid();
    return 0;
}

int main(void)
{
    handle(SIGBUS, leave, 0);
    char *view = mmap(NULL, 8 * PAGE, READ_WRITE, MAP_SHARED, file = lettered_file(8), 0);
    CHECK(!faults(view + 4 * PAGE));
    CHECK(ftruncate(file, 4 * PAGE) == 0 && faults(view + 4 * PAGE) && !faults(view) && !readable(view + 4 * PAGE));
    CHECK(ftruncate(file, 8 * PAGE) == 0 && !faults(view + 4 * PAGE));
    CHECK(exits_with(start_child(cut), 0) && faults(view));
}
