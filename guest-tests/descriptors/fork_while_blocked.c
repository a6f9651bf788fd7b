// A child really closes a pipe that another thread of its parent was blocked on.
//
// build: $CC -pthread $SRC -o $OUT
#include <pthread.h>

#include "descriptors.h"

static int data[2], gate[2];
static char bytes[1 << 20];

static void *fill(void *unused)
{
    return (void *)write(data[1], bytes, sizeof bytes);
}

int main(void)
{
    pthread_t thread;
    REQUIRE(pipe(data) == 0 && pipe(gate) == 0 && pthread_create(&thread, NULL, fill, NULL) == 0 && after_a_while());
    pid_t child = IN_CHILD(close(data[1]) == 0 && reads(gate[0], "go"));
    for (size_t done = 0; done < sizeof bytes;)
        done += read(data[0], bytes, sizeof bytes);
    REQUIRE(pthread_join(thread, NULL) == 0 && close(data[1]) == 0);
    CHECK(events_of(data[0], POLLIN, 20000) & POLLHUP);
    CHECK(write(gate[1], "go", 2) == 2 && succeeds(child));
}
