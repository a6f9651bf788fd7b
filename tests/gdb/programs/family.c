// Starts a child in the way that its argument names, or executes another program in its own place.
//
// build: program -g -DSECOND; mv $OUT second; program -g
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

int mark;

void greet(const char *who)
{
    dprintf(1, "hello from the %s\n", who);
}

#ifdef SECOND
int main(int argc, char **argv)
{
    greet("second program");
    return 7;
}
#else
char second[4096];

void *replace(void *unused)
{
    execl(second, "second", "one", NULL);
    return NULL;
}

int main(int argc, char **argv)
{
    strcpy(strrchr(strcpy(second, argv[0]), '/'), "/second");
    if (!strcmp(argv[1], "exec"))
        replace(NULL);
    if (!strcmp(argv[1], "thread")) {
        pthread_t thread;
        pthread_create(&thread, NULL, replace, NULL);
        pthread_join(thread, NULL);
    }
    if (!strcmp(argv[1], "host"))
        execv(argv[2], argv + 2);
    int status, forks = !strcmp(argv[1], "fork");
    if ((forks ? fork() : vfork()) == 0) {
        if (!forks)
            replace(NULL);
        mark = 1;
        greet("child");
        _exit(7);
    }
    wait(&status);
    greet("parent");
    printf("status %#x\n", status);
}
#endif
