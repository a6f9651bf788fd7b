//! System V semaphores, message queues and shared memory.

use super::declare::{constants, flags, records};
use super::{Addr, Word};

/// The command of `semctl`, `msgctl` or `shmctl`, with the flag that asks for the 64-bit structs.
#[derive(Clone, Copy)]
pub struct Versioned(pub Command);

impl Versioned {
    /// `IPC_64`
    pub const WIDE: u32 = 0x100;
}

impl Word for Versioned {
    fn from_word(word: u32) -> Self {
        Self(Command::from_word(word & !Self::WIDE))
    }
}

impl std::fmt::Debug for Versioned {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

/// `IPC_PRIVATE`: the key that matches no other.
pub const PRIVATE: i32 = 0;
/// The bits of a `get` call's flags, and of a mode, that are permissions.
pub const PERMISSIONS: u32 = 0o777;
/// `SHM_DEST`, in the mode of a segment that goes with its last attachment.
pub const DOOMED: u32 = 0o1000;

constants! {
    /// The low half of the first argument of `ipc`.
    IpcCall "" {
        SEMOP = 1, SEMGET = 2, SEMCTL = 3, SEMTIMEDOP = 4, MSGSND = 11, MSGRCV = 12, MSGGET = 13,
        MSGCTL = 14, SHMAT = 21, SHMDT = 22, SHMGET = 23, SHMCTL = 24,
    }

    /// A command on an object. Those from 11 up are for semaphores.
    Command "" {
        IPC_RMID = 0, IPC_SET = 1, IPC_STAT = 2, GETPID = 11, GETVAL = 12, GETALL = 13, GETNCNT = 14,
        GETZCNT = 15, SETVAL = 16, SETALL = 17,
    }
}

flags! {
    /// Flags of the `get` calls, beside the permissions.
    GetFlags "IPC_" { CREAT = 0o1000, EXCL = 0o2000 }

    /// Flags of one operation on a semaphore.
    SemFlags "" { IPC_NOWAIT = 0o4000, SEM_UNDO = 0x1000 }

    /// Flags of `msgsnd` and `msgrcv`.
    MsgFlags "" { IPC_NOWAIT = 0o4000, MSG_NOERROR = 0o1_0000, MSG_EXCEPT = 0o2_0000, MSG_COPY = 0o4_0000 }

    /// Flags of `shmat`.
    AttachFlags "SHM_" { RDONLY = 0o1_0000, RND = 0o2_0000, REMAP = 0o4_0000, EXEC = 0o10_0000 }
}

records! {
    /// `struct ipc64_perm`
    Permissions [36] { key: i32, uid: u32, gid: u32, cuid: u32, cgid: u32, mode: u32, _unused: [u32; 3] }

    /// `struct semid64_ds`
    SemStatus [64] { sem_perm: Permissions, sem_otime: u64, sem_ctime: u64, sem_nsems: u32, _unused: u64 }

    /// `struct msqid64_ds`
    MsgStatus [88] {
        msg_perm: Permissions, msg_stime: u64, msg_rtime: u64, msg_ctime: u64, msg_cbytes: u32,
        msg_qnum: u32, msg_qbytes: u32, msg_lspid: u32, msg_lrpid: u32, _unused: u64,
    }

    /// `struct shmid64_ds`
    ShmStatus [84] {
        shm_perm: Permissions, shm_segsz: u32, shm_atime: u64, shm_dtime: u64, shm_ctime: u64,
        shm_cpid: u32, shm_lpid: u32, shm_nattch: u32, _unused: u64,
    }

    /// `struct sembuf`
    SemOperation [6] { sem_num: u16, sem_op: i16, sem_flg: u16 }

    /// `struct ipc_kludge`: the arguments of the first version of `msgrcv` that did not fit.
    Kludge [8] { msgp: Addr, msgtyp: i32 }
}
