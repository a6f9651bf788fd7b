// System V semaphores: all or nothing, waiting, undoing at exit, and removal.
//
// build: $CC $SRC -o $OUT
#include <sys/sem.h>

#include "descriptors.h"

static int id;

static int change(int index, int by, int flags)
{
    return semop(id, &(struct sembuf){index, by, flags}, 1);
}

static int has_waiter(int index, int command)
{
    while (semctl(id, index, command) == 0)
        usleep(1000);
    return semctl(id, index, command) == 1;
}

int main(void)
{
    key_t key = 0x6a000000 | getpid();
    unsigned short values[] = {1, 0};
    struct semid_ds status;
    CHECK_ERRNO(semget(key, 2, 0), ENOENT);
    CHECK((id = semget(key, 2, IPC_CREAT | 0600)) >= 0 && syscall(SYS_semget, key, 1, 0) == id);
    CHECK_ERRNO(semget(key, 2, IPC_CREAT | IPC_EXCL), EEXIST);
    CHECK_ERRNO(semget(key, 3, 0), EINVAL);
    CHECK(semctl(id, 0, IPC_STAT, &status) == 0 && status.sem_nsems == 2 && status.sem_perm.mode == 0600);
    CHECK(semctl(id, 0, SETALL, values) == 0);
    CHECK_ERRNO(semop(id, ((struct sembuf[]){{0, -1}, {1, -1, IPC_NOWAIT}}), 2), EAGAIN);
    CHECK(semctl(id, 0, GETVAL) == 1);
    CHECK_ERRNO(change(2, 1, 0), EFBIG);
    CHECK_ERRNO(semctl(id, 0, SETVAL, 40000), ERANGE);
    CHECK_ERRNO(semtimedop(id, (&(struct sembuf){1, -1}), 1, (&(struct timespec){0, 10000000})), EAGAIN);

    pid_t child = IN_CHILD(change(1, -2, 0) == 0);
    CHECK(has_waiter(1, GETNCNT) && change(1, 3, 0) == 0 && succeeds(child) && semctl(id, 1, GETPID) == child);
    child = IN_CHILD(change(0, -1, SEM_UNDO) == 0 && pause());
    CHECK(change(0, 0, 0) == 0 && kill(child, SIGKILL) == 0 && change(0, -1, 0) == 0 && !succeeds(child));
    CHECK(semctl(id, 0, GETALL, values) == 0 && values[0] == 0 && values[1] == 1);
    child = IN_CHILD(change(1, 0, 0) == -1 && errno == EIDRM);
    CHECK(has_waiter(1, GETZCNT) && semctl(id, 0, IPC_RMID) == 0 && succeeds(child));
    CHECK_ERRNO(change(0, 1, 0), EINVAL);
}
