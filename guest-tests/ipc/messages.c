// System V message queues: choosing by type, sizes, and waiting at both ends.
//
// build: $CC $SRC -o $OUT
#include <sys/msg.h>

#include "descriptors.h"

static struct { long type; char text[8192]; } message;
static int id;

static int post(long type, size_t length, int flags)
{
    message.type = type;
    strcpy(message.text, "text");
    return msgsnd(id, &message, length, flags);
}

static long take(long type, int flags)
{
    memset(&message, 0, sizeof message);
    return msgrcv(id, &message, sizeof message.text, type, flags) >= 5 && strcmp(message.text, "text") == 0 ? message.type : -1;
}

int main(void)
{
    struct msqid_ds status;
    CHECK((id = msgget(IPC_PRIVATE, 0600)) >= 0);
    for (int type = 5; type > 0; type--)
        REQUIRE(post(type, 5, 0) == 0);
    CHECK(msgctl(id, IPC_STAT, &status) == 0 && status.msg_qnum == 5 && status.msg_cbytes == 25 && status.msg_lspid == getpid());
    CHECK(take(3, 0) == 3 && take(-4, 0) == 1 && take(5, MSG_EXCEPT) == 4 && take(0, 0) == 5);
    CHECK_ERRNO(take(9, IPC_NOWAIT), ENOMSG);
    CHECK_ERRNO(msgrcv(id, &message, 2, 0, 0), E2BIG);
    CHECK(syscall(SYS_msgrcv, id, &message, 2, 0, MSG_NOERROR) == 2);
    CHECK_ERRNO(post(0, 5, 0), EINVAL);

    status.msg_qbytes = 100;
    CHECK(msgctl(id, IPC_SET, &status) == 0 && post(1, 100, 0) == 0);
    CHECK_ERRNO(post(1, 5, IPC_NOWAIT), EAGAIN);
    pid_t child = IN_CHILD(post(2, 5, 0) == 0);
    CHECK(after_a_while() && take(1, 0) == 1 && take(2, 0) == 2 && succeeds(child));
    CHECK(msgctl(id, IPC_RMID, NULL) == 0);
    CHECK_ERRNO(post(1, 5, 0), EINVAL);
}
