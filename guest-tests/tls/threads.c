// Threads that open a library and make their first calls at the same time each get their own variables.
//
// matrix: MODEL = -mtls-dialect=gnu -mtls-dialect=gnu2 -ftls-model=initial-exec
// libcs: glibc musl
// build: library tls $MODEL; program -rdynamic -pthread
#include <pthread.h>

#include "variables.h"

#ifndef LIB
static pthread_barrier_t ready;

static void *work(void *unused)
{
    pthread_barrier_wait(&ready);
    void *library = open_library("libtls.so", RTLD_LAZY);
    int is_fresh = call(library, "step") == 4326 && call(library, "step") == 4331;
    return (void *)(is_fresh && dlclose(library) == 0);
}

int main(void)
{
    pthread_t threads[8];
    int fresh = 0;
    pthread_barrier_init(&ready, NULL, 8);
    for (int index = 0; index < 8; index++)
        REQUIRE(pthread_create(&threads[index], NULL, work, NULL) == 0);
    for (int index = 0; index < 8; index++) {
        void *result;
        REQUIRE(pthread_join(threads[index], &result) == 0);
        fresh += (int)result;
    }
    CHECK(fresh == 8);
}
#endif
