// One thread waits in a system call, one spins, and one calls `meet` once both have started.
//
// build: $CC -g -pthread $SRC -o $OUT
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>

sem_t started, gate;
volatile int released, shared;
volatile unsigned spins;

void meet(int who)
{
    shared = who;
    released = 1;
}

void *sleeper(void *unused)
{
    int own = 11;
    pthread_setname_np(pthread_self(), "sleeper");
    sem_post(&started);
    return (void *)(sem_wait(&gate) + own);
}

void *spinner(void *unused)
{
    int own = 22;
    pthread_setname_np(pthread_self(), "spinner");
    sem_post(&started);
    while (!released)
        spins++;
    return (void *)own;
}

void *caller(void *unused)
{
    meet(33);
    sem_post(&gate);
    return NULL;
}

int main(void)
{
    pthread_t threads[3];
    void *(*bodies[])(void *) = {sleeper, spinner, caller}, *results[3];
    for (int i = 0; i < 3; i++) {
        pthread_create(&threads[i], NULL, bodies[i], NULL);
        if (bodies[i] != caller)
            sem_wait(&started);
    }
    for (int i = 0; i < 3; i++)
        pthread_join(threads[i], &results[i]);
    printf("joined %d %d\n", (int)results[0], (int)results[1]);
}
