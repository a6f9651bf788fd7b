//! Descriptors, and the flags and structs of the calls on files.

use std::fmt;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::declare::{constants, flags, records};
use super::{Addr, Word};

/// The size of the longest path, with its NUL.
pub const PATH_MAX: usize = 4096;

/// Linux's limit on the symbolic links in one lookup.
pub(crate) const MAX_LINKS: usize = 40;

/// Linux's default `fs.nr_open`: no descriptor reaches it, whatever the limit.
pub(crate) const NR_OPEN: u64 = 1 << 20;

/// The size of the largest extended attribute, and of the longest list of their names.
pub const XATTR_SIZE_MAX: usize = 65_536;

/// A descriptor number in the guest. It has nothing to do with the host's numbers.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub struct Fd(pub i32);

impl Fd {
    /// `AT_FDCWD`: the working directory, where a call takes a directory.
    pub const CWD: Self = Self(-100);
}

impl Word for Fd {
    fn from_word(word: u32) -> Self {
        Self(word as i32)
    }
}

impl fmt::Debug for Fd {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::CWD => f.write_str("AT_FDCWD"),
            Self(number) => write!(f, "{number}"),
        }
    }
}

/// The argument of `open`: an access mode in the low two bits, and [`OpenFlags`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct OpenMode(pub OpenFlags);

impl Word for OpenMode {
    fn from_word(word: u32) -> Self {
        Self(OpenFlags::from_word(word))
    }
}

impl fmt::Debug for OpenMode {
    /// `O_RDONLY` is zero, so a plain flag set would not show it.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            flags if flags.is_empty() => f.write_str("O_RDONLY"),
            flags if flags.intersects(OpenFlags::ACCESS) => flags.fmt(f),
            flags => write!(f, "O_RDONLY|{flags:?}"),
        }
    }
}

impl OpenFlags {
    /// The bits of the access mode.
    pub const ACCESS: Self = Self::WRONLY.union(Self::RDWR);
    /// What the calls that make a pipe, a socket or the like take, each under names of its own.
    pub(crate) const CREATION: Self = Self::CLOEXEC.union(Self::NONBLOCK);

    /// Whether a file opened so can be read.
    pub fn reads(self) -> bool {
        !self.intersects(Self::WRONLY | Self::PATH)
    }

    /// Whether a file opened so can be written.
    pub fn writes(self) -> bool {
        self.intersects(Self::ACCESS) && !self.contains(Self::ACCESS) && !self.contains(Self::PATH)
    }
}

impl PollEvents {
    /// What is reported whether it is asked for or not.
    pub const ALWAYS: Self = Self::ERR.union(Self::HUP);
    pub const READABLE: Self = Self::IN.union(Self::RDNORM);
    pub const WRITABLE: Self = Self::OUT.union(Self::WRNORM);
}

flags! {
    /// Flags of `open`. `SYNC` is set together with `DSYNC`, and `TMPFILE` with `DIRECTORY`.
    OpenFlags "O_" {
        WRONLY = 1, RDWR = 2, CREAT = 0o100, EXCL = 0o200, NOCTTY = 0o400, TRUNC = 0o1000,
        APPEND = 0o2000, NONBLOCK = 0o4000, SYNC = 0o401_0000, DSYNC = 0o1_0000,
        ASYNC = 0o2_0000, DIRECT = 0o4_0000, LARGEFILE = 0o10_0000, NOFOLLOW = 0o40_0000,
        NOATIME = 0o100_0000, CLOEXEC = 0o200_0000, PATH = 0o1000_0000,
        TMPFILE = 0o2020_0000, DIRECTORY = 0o20_0000,
    }

    /// Flags of most `*at` calls.
    AtFlags "AT_" {
        SYMLINK_NOFOLLOW = 0x100, SYMLINK_FOLLOW = 0x400, NO_AUTOMOUNT = 0x800,
        EMPTY_PATH = 0x1000, STATX_FORCE_SYNC = 0x2000, STATX_DONT_SYNC = 0x4000,
    }

    /// Flags of `faccessat2`.
    AccessFlags "AT_" { SYMLINK_NOFOLLOW = 0x100, EACCESS = 0x200, EMPTY_PATH = 0x1000 }

    /// Flags of `unlinkat`.
    UnlinkFlags "AT_" { REMOVEDIR = 0x200 }

    /// What `access` asks.
    Access "" { R_OK = 4, W_OK = 2, X_OK = 1 }

    /// Flags of `renameat2`.
    RenameFlags "RENAME_" { NOREPLACE = 1, EXCHANGE = 2 }

    /// Flags of `close_range`.
    CloseRangeFlags "CLOSE_RANGE_" { UNSHARE = 2, CLOEXEC = 4 }

    /// The operation of `flock`.
    FlockFlags "LOCK_" { SH = 1, EX = 2, NB = 4, UN = 8 }

    /// Flags of `setxattr`.
    XattrFlags "XATTR_" { CREATE = 1, REPLACE = 2 }

    /// Flags of `preadv2` and `pwritev2`.
    TransferFlags "RWF_" { HIPRI = 1, DSYNC = 2, SYNC = 4 }

    /// Flags of `splice`.
    SpliceFlags "SPLICE_F_" { MOVE = 1, NONBLOCK = 2, MORE = 4, GIFT = 8 }

    /// The mode of `fallocate`.
    AllocateFlags "FALLOC_FL_" {
        KEEP_SIZE = 1, PUNCH_HOLE = 2, COLLAPSE_RANGE = 8, ZERO_RANGE = 0x10, INSERT_RANGE = 0x20,
        UNSHARE_RANGE = 0x40,
    }

    /// Flags of `memfd_create`.
    MemfdFlags "MFD_" { CLOEXEC = 1, ALLOW_SEALING = 2, NOEXEC_SEAL = 8, EXEC = 0x10 }

    /// Flags of `eventfd2`.
    EventFlags "EFD_" { SEMAPHORE = 1, NONBLOCK = 0o4000, CLOEXEC = 0o200_0000 }

    /// Flags of `timerfd_settime`.
    TimerFdFlags "TFD_TIMER_" { ABSTIME = 1, CANCEL_ON_SET = 2 }

    /// The events of epoll, which are those of `poll`, and the ways to report them.
    EpollFlags "EPOLL" {
        IN = 1, PRI = 2, OUT = 4, ERR = 8, HUP = 0x10, RDHUP = 0x2000, EXCLUSIVE = 1 << 28,
        ONESHOT = 1 << 30, ET = 1 << 31,
    }

    /// The events of `poll`.
    PollEvents "POLL" {
        IN = 1, PRI = 2, OUT = 4, ERR = 8, HUP = 0x10, NVAL = 0x20, RDNORM = 0x40,
        RDBAND = 0x80, WRNORM = 0x100, WRBAND = 0x200, RDHUP = 0x2000,
    }
}

constants! {
    /// What an offset counts from.
    Whence "SEEK_" { SET = 0, CUR = 1, END = 2, DATA = 3, HOLE = 4 }

    /// The command of `fcntl`.
    Fcntl "F_" {
        DUPFD = 0, GETFD = 1, SETFD = 2, GETFL = 3, SETFL = 4, GETLK = 5, SETLK = 6, SETLKW = 7,
        SETOWN = 8, GETOWN = 9,
        GETLK64 = 12, SETLK64 = 13, SETLKW64 = 14, OFD_GETLK = 36, OFD_SETLK = 37,
        OFD_SETLKW = 38, DUPFD_CLOEXEC = 1030, SETPIPE_SZ = 1031, GETPIPE_SZ = 1032,
        SETLEASE = 1024, GETLEASE = 1025, NOTIFY = 1026, ADD_SEALS = 1033, GET_SEALS = 1034,
    }

    /// The operation of `epoll_ctl`.
    EpollOperation "EPOLL_CTL_" { ADD = 1, DEL = 2, MOD = 3 }

    /// The kind of a record lock.
    LockKind "F_" { RDLCK = 0, WRLCK = 1, UNLCK = 2 }
}

records! {
    /// `struct iovec`
    IoVec [8] { iov_base: Addr, iov_len: u32 }

    /// `struct pollfd`
    PollFd [8] { fd: Fd, events: u16, revents: u16 }

    /// `struct epoll_event`
    EpollEvent [12] { events: EpollFlags, data: u64 }

    /// `struct signalfd_siginfo`
    SignalFdInfo [128] {
        ssi_signo: u32, ssi_errno: i32, ssi_code: i32, ssi_pid: u32, ssi_uid: u32, _fd: i32,
        ssi_tid: u32, _band: u32, ssi_overrun: u32, _trapno: u32, ssi_status: u32, ssi_int: u32,
        ssi_ptr: u64, _rest: [u32; 18],
    }

    /// `struct flock`
    Flock [16] { l_type: i16, l_whence: i16, l_start: i32, l_len: i32, l_pid: i32 }

    /// `struct flock64`
    Flock64 [24] { l_type: i16, l_whence: i16, l_start: i64, l_len: i64, l_pid: i32 }

    /// The arguments of the old `select`, which takes them in memory.
    OldSelectArgs [20] { count: i32, read: Addr, write: Addr, except: Addr, timeout: Addr }
}

/// The start of `struct linux_dirent`. The name follows, and the type is the record's last byte.
#[derive(IntoBytes, Immutable)]
#[repr(C, packed)]
pub struct DirentHeader {
    pub d_ino: u32,
    pub d_off: u32,
    pub d_reclen: u16,
}

/// The start of `struct linux_dirent64`. The name follows.
#[derive(IntoBytes, Immutable)]
#[repr(C, packed)]
pub struct Dirent64Header {
    pub d_ino: u64,
    pub d_off: u64,
    pub d_reclen: u16,
    pub d_type: u8,
}
