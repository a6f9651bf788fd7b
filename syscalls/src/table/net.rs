//! The calls on sockets and System V IPC.

use super::socketcall;
use crate::abi::time::{Timespec, Timespec64};
use crate::ipc::{self, memory, messages, semaphores};
use crate::net::{connection, options, transfer};

rows! {
    102 socketcall safe => socketcall::socketcall, "as the direct calls";
    359 socket safe => connection::socket, "only `AF_UNIX`, `AF_INET`, `AF_INET6` and `AF_NETLINK`; on macOS no netlink, so no `getifaddrs`, and a `SOCK_SEQPACKET` message holds at most 32 KiB";
    360 socketpair safe => connection::socketpair, "as `socket`";
    361 bind => connection::bind, "on macOS an abstract name is known only to the guests of one user";
    362 connect => connection::connect;
    363 listen => connection::listen;
    364 accept4 => connection::accept4;
    365 getsockopt safe => options::getsockopt, "as `setsockopt`";
    366 setsockopt safe => options::setsockopt, "only the common options of sockets, IP, IPv6 and TCP, and fewer on macOS, where `IP_RECVERR` has no effect";
    367 getsockname safe => connection::getsockname;
    368 getpeername safe => connection::getpeername;
    373 shutdown safe => connection::shutdown;
    369 sendto safe => transfer::sendto, "on macOS `MSG_MORE` and `MSG_FASTOPEN` have no effect";
    370 sendmsg safe => transfer::sendmsg, "an epoll, eventfd, timerfd or signalfd cannot be passed; no `SCM_CREDENTIALS` on macOS";
    345 sendmmsg safe => transfer::sendmmsg, "as `sendmsg`";
    371 recvfrom safe => transfer::recvfrom;
    372 recvmsg safe => transfer::recvmsg, "on macOS the error queue is always empty";
    337 recvmmsg safe => transfer::recvmmsg::<Timespec>;
    417 recvmmsg_time64 safe => transfer::recvmmsg::<Timespec64>;

    117 ipc => ipc::ipc, "as the direct calls; the structs from before `IPC_64`";
    393 semget => semaphores::semget, "objects are shared only by the guests of one user";
    394 semctl => semaphores::semctl, "`IPC_INFO`, `SEM_INFO` and `SEM_STAT`";
    420 semtimedop_time64 => semaphores::semtimedop::<Timespec64>, "a waiter may wake 10 ms late, and waiters are served in no order";
    395 shmget => memory::shmget, "objects are shared only by the guests of one user";
    396 shmctl => memory::shmctl, "`IPC_INFO`, `SHM_INFO`, `SHM_STAT` and `SHM_LOCK`";
    397 shmat => memory::shmat, "a segment that is removed with `munmap` still counts as attached";
    398 shmdt => memory::shmdt;
    399 msgget => messages::msgget, "objects are shared only by the guests of one user";
    400 msgsnd => messages::msgsnd;
    401 msgrcv => messages::msgrcv, "`MSG_COPY`; a waiter may wake 10 ms late, and waiters are served in no order";
    402 msgctl => messages::msgctl, "`IPC_INFO`, `MSG_INFO` and `MSG_STAT`";
}
