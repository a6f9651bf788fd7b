//! Identities, limits, and the flags and structs of the calls on processes.

use std::fmt;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::declare::{constants, flags, records};
use super::time::Timeval;
use super::{Addr, Record, Text, Word};

/// The kernel that the guest sees, on every host.
pub(crate) const RELEASE: &str = "6.1.0-jmpslot";
pub(crate) const VERSION: &str = "#1 SMP";

/// A user or group id in one of its two widths.
pub trait IdFormat: Word + Record {
    /// The id, or `None` for -1, which asks for no change.
    fn id(self) -> Option<u32>;

    /// Narrows an id.
    fn from_id(id: u32) -> Self;
}

/// An id as the calls from before Linux 2.4 take it.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub struct Id16(pub u16);

/// An id as the `*32` calls take it.
pub type Id32 = i32;

impl IdFormat for Id16 {
    fn id(self) -> Option<u32> {
        (self.0 != u16::MAX).then_some(self.0.into())
    }

    fn from_id(id: u32) -> Self {
        const OVERFLOW_ID: u16 = 65534;
        Self(id.try_into().unwrap_or(OVERFLOW_ID))
    }
}

impl Word for Id16 {
    fn from_word(word: u32) -> Self {
        Self(word as u16)
    }
}

impl fmt::Debug for Id16 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.id().map_or(-1, i64::from))
    }
}

impl IdFormat for Id32 {
    fn id(self) -> Option<u32> {
        (self != -1).then_some(self as u32)
    }

    fn from_id(id: u32) -> Self {
        id as i32
    }
}

impl Rlimit64 {
    /// No limit.
    pub const INFINITY: u64 = u64::MAX;
}

impl CloneFlags {
    /// The bits that hold the signal for the parent.
    pub const EXIT_SIGNAL: u32 = 0xff;
}

impl FutexOp {
    /// `FUTEX_PRIVATE_FLAG`
    pub const PRIVATE: i32 = 128;
    /// `FUTEX_CLOCK_REALTIME`
    pub const REALTIME: i32 = 256;
    /// In the word of a robust or priority-inheritance lock: somebody waits.
    pub const WAITERS: u32 = 1 << 31;
    /// In the same word: its owner died.
    pub const OWNER_DIED: u32 = 1 << 30;
    /// In the same word: its owner's id.
    pub const OWNER: u32 = Self::OWNER_DIED - 1;
}

constants! {
    /// What a limit applies to.
    Resource "RLIMIT_" {
        CPU = 0, FSIZE = 1, DATA = 2, STACK = 3, CORE = 4, RSS = 5, NPROC = 6, NOFILE = 7,
        MEMLOCK = 8, AS = 9, LOCKS = 10, SIGPENDING = 11, MSGQUEUE = 12, NICE = 13, RTPRIO = 14,
        RTTIME = 15,
    }

    /// Whose usage `getrusage` reports.
    UsageOf "RUSAGE_" { SELF = 0, CHILDREN = -1, THREAD = 1 }

    /// What the id given to `getpriority` names.
    PriorityOf "PRIO_" { PROCESS = 0, PGRP = 1, USER = 2 }

    /// What the id given to `waitid` names.
    WaitFor "P_" { ALL = 0, PID = 1, PGID = 2 }

    /// A scheduling policy.
    Policy "SCHED_" { OTHER = 0, FIFO = 1, RR = 2, BATCH = 3, IDLE = 5, DEADLINE = 6 }

    /// The operation of `prctl`.
    Prctl "PR_" { SET_NAME = 15, GET_NAME = 16 }

    /// The operation of `futex`.
    FutexOp "FUTEX_" {
        WAIT = 0, WAKE = 1, REQUEUE = 3, CMP_REQUEUE = 4, WAKE_OP = 5, LOCK_PI = 6, UNLOCK_PI = 7,
        TRYLOCK_PI = 8, WAIT_BITSET = 9, WAKE_BITSET = 10, LOCK_PI2 = 13,
        WAIT_PRIVATE = 128, WAKE_PRIVATE = 129, WAIT_BITSET_PRIVATE = 137,
    }
}

flags! {
    /// Flags of `clone`.
    CloneFlags "CLONE_" {
        VM = 0x100, FS = 0x200, FILES = 0x400, SIGHAND = 0x800, VFORK = 0x4000, PARENT = 0x8000,
        THREAD = 0x1_0000, SYSVSEM = 0x4_0000, SETTLS = 0x8_0000, PARENT_SETTID = 0x10_0000,
        CHILD_CLEARTID = 0x20_0000, DETACHED = 0x40_0000, CHILD_SETTID = 0x100_0000,
    }

    /// Flags of the wait calls.
    WaitFlags "W" {
        NOHANG = 1, STOPPED = 2, EXITED = 4, CONTINUED = 8, NOWAIT = 0x100_0000,
        NOTHREAD = 0x2000_0000, ALL = 0x4000_0000, CLONE = 0x8000_0000,
    }

    /// Flags of `getrandom`.
    RandomFlags "GRND_" { NONBLOCK = 1, RANDOM = 2, INSECURE = 4 }

    /// The argument of `personality`.
    Personality "" { ADDR_NO_RANDOMIZE = 0x4_0000, READ_IMPLIES_EXEC = 0x40_0000 }
}

records! {
    /// `struct rlimit`
    Rlimit [8] { rlim_cur: u32, rlim_max: u32 }

    /// `struct rlimit64`
    Rlimit64 [16] { rlim_cur: u64, rlim_max: u64 }

    /// `struct rusage`. The counters run from `ru_ixrss` to `ru_nivcsw`.
    Rusage [72] { ru_utime: Timeval, ru_stime: Timeval, ru_maxrss: u32, _counters: [u32; 13] }

    /// `struct robust_list_head`
    RobustListHead [12] { next: Addr, futex_offset: u32, list_op_pending: Addr }

    /// `struct sysinfo`
    Sysinfo [64] {
        uptime: u32, loads: [u32; 3], totalram: u32, freeram: u32, sharedram: u32,
        bufferram: u32, totalswap: u32, freeswap: u32, procs: u16, _pad: u16, _high: [u32; 2],
        mem_unit: u32, _spare: [u8; 8],
    }

    /// `struct new_utsname`
    Utsname [390] {
        sysname: Text<65>, nodename: Text<65>, release: Text<65>, version: Text<65>,
        machine: Text<65>, domainname: Text<65>,
    }
}
