// One thread sleeps for half a second, while another calls `tick` until it has woken.
//
// build: $CC -g -pthread $SRC -o $OUT
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

volatile int is_awake;

void tick(void) {}

void *ticker(void *unused)
{
    while (!is_awake)
        tick();
    return NULL;
}

int main(void)
{
    pthread_t thread;
    pthread_create(&thread, NULL, ticker, NULL);
    printf("usleep %d\n", usleep(500000));
    is_awake = 1;
    pthread_join(thread, NULL);
}
