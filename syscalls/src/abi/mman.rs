//! Flags of the memory calls.

use super::Addr;
use super::declare::{constants, flags, records};
use super::fs::Fd;

bitflags::bitflags! {
    /// What the guest may do with a page.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Prot: u32 {
        /// `PROT_READ`
        const READ = 1;
        /// `PROT_WRITE`
        const WRITE = 2;
        /// `PROT_EXEC`
        const EXEC = 4;
    }
}

flags! {
    /// [`Prot`] as the guest passes it, with the bits that are not permissions.
    ProtFlags "PROT_" {
        READ = 1, WRITE = 2, EXEC = 4, SEM = 8, GROWSDOWN = 0x100_0000, GROWSUP = 0x200_0000,
    }

    /// Flags of `mmap`. `SHARED` and `PRIVATE` together are `MAP_SHARED_VALIDATE`.
    MapFlags "MAP_" {
        SHARED = 1, PRIVATE = 2, FIXED = 0x10, ANONYMOUS = 0x20, GROWSDOWN = 0x100,
        DENYWRITE = 0x800, EXECUTABLE = 0x1000, LOCKED = 0x2000, NORESERVE = 0x4000,
        POPULATE = 0x8000, NONBLOCK = 0x1_0000, STACK = 0x2_0000, HUGETLB = 0x4_0000,
        FIXED_NOREPLACE = 0x10_0000,
    }

    /// Flags of `mremap`.
    RemapFlags "MREMAP_" { MAYMOVE = 1, FIXED = 2 }

    /// Flags of `mlockall`.
    LockAllFlags "MCL_" { CURRENT = 1, FUTURE = 2, ONFAULT = 4 }

    /// Flags of `msync`.
    SyncFlags "MS_" { ASYNC = 1, INVALIDATE = 2, SYNC = 4 }
}

constants! {
    /// The advice of `madvise`.
    Advice "MADV_" {
        NORMAL = 0, RANDOM = 1, SEQUENTIAL = 2, WILLNEED = 3, DONTNEED = 4, FREE = 8,
        DOFORK = 11, MERGEABLE = 12, UNMERGEABLE = 13, HUGEPAGE = 14, NOHUGEPAGE = 15,
        DONTDUMP = 16, DODUMP = 17, COLD = 20, PAGEOUT = 21,
    }
}

records! {
    /// The arguments of the old `mmap`, which takes them in memory.
    OldMmapArgs [24] { addr: Addr, len: u32, prot: ProtFlags, flags: MapFlags, fd: Fd, offset: u32 }
}
