// Four threads each call `visit` twenty-five times, and count that.
//
// build: $CC -g -pthread $SRC -o $OUT
#include <pthread.h>
#include <sched.h>
#include <stdio.h>

int visits;

void visit(void)
{
    __atomic_add_fetch(&visits, 1, __ATOMIC_SEQ_CST);
}

void *visitor(void *unused)
{
    for (int i = 0; i < 25; i++) {
        visit();
        sched_yield();
    }
    return NULL;
}

int main(void)
{
    pthread_t threads[4];
    for (int i = 0; i < 4; i++)
        pthread_create(&threads[i], NULL, visitor, NULL);
    for (int i = 0; i < 4; i++)
        pthread_join(threads[i], NULL);
    printf("%d visits\n", visits);
}
