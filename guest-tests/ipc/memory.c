// System V shared memory is shared, counts its attachments, and goes with the last of them.
//
// build: $CC $SRC -o $OUT
#include <sys/mman.h>
#include <sys/shm.h>

#include "descriptors.h"

static int id;

static int attachments(void)
{
    struct shmid_ds status;
    return shmctl(id, IPC_STAT, &status) == 0 && status.shm_segsz == 5000 ? (int)status.shm_nattch : -1;
}

int main(void)
{
    CHECK_ERRNO(shmget(IPC_PRIVATE, 0, 0600), EINVAL);
    CHECK((id = shmget(IPC_PRIVATE, 5000, 0600)) >= 0 && attachments() == 0);
    volatile char *first = shmat(id, NULL, 0), *second = (char *)syscall(SYS_shmat, id, NULL, SHM_RDONLY);
    CHECK(first != second && first[8191] == 0 && (first[4999] = 1) && second[4999] == 1 && attachments() == 2);
    CHECK(succeeds(IN_CHILD(attachments() == 4 && (first[0] = 2))) && second[0] == 2 && attachments() == 2);
    CHECK_ERRNO(shmat(id, (void *)first, 0), EINVAL);
    CHECK_ERRNO(mprotect((void *)second, 4096, PROT_WRITE), EACCES);
    CHECK_ERRNO(shmdt((char *)first + 4096), EINVAL);
    CHECK(shmctl(id, IPC_RMID, NULL) == 0 && shmdt((void *)first) == 0 && second[0] == 2 && attachments() == 1);
    CHECK_ERRNO(msync((void *)first, 4096, MS_ASYNC), ENOMEM);
    CHECK(shmdt((void *)second) == 0 && attachments() == -1 && errno == EINVAL);
}
