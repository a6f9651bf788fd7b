//! What the `stat` and `statfs` families report.

use std::fmt;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::declare::{constants, flags, records};
use super::process::{Id16, IdFormat};
use super::{Errno, Result, Word};

/// A file's type and permissions.
#[derive(Clone, Copy, Default, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub struct Mode(pub u32);

impl Mode {
    pub fn of(kind: FileKind, permissions: u32) -> Self {
        Self((kind.0 as u32) << 12 | permissions)
    }

    /// The type. It is zero in a mode that has only permissions.
    pub fn kind(self) -> FileKind {
        FileKind((self.0 >> 12 & 0xf) as i32)
    }

    /// The permissions, with the set-id and sticky bits.
    pub fn permissions(self) -> u32 {
        self.0 & 0o7777
    }
}

impl Word for Mode {
    fn from_word(word: u32) -> Self {
        Self(word & 0xffff)
    }
}

impl fmt::Debug for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.kind() != FileKind::UNKNOWN {
            write!(f, "{:?}|", self.kind())?;
        }
        write!(f, "0{:02o}", self.permissions())
    }
}

/// A device number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Device {
    pub major: u32,
    pub minor: u32,
}

impl Device {
    /// The form in `struct stat`.
    pub fn encode(self) -> u32 {
        self.minor & 0xff | (self.major & 0xfff) << 8 | (self.minor & !0xff) << 12
    }
}

impl Word for Device {
    fn from_word(word: u32) -> Self {
        Self { major: word >> 8 & 0xfff, minor: word & 0xff | word >> 12 & 0xf_ff00 }
    }
}

constants! {
    /// The type of a file, as in `d_type` and in bits 12 to 15 of a mode.
    FileKind "S_IF" { UNKNOWN = 0, IFO = 1, CHR = 2, DIR = 4, BLK = 6, REG = 8, LNK = 10, SOCK = 12 }
}

flags! {
    /// Which fields of [`Statx`] are wanted, or are valid.
    StatxMask "STATX_" {
        BASIC_STATS = 0x7ff, TYPE = 1, MODE = 2, NLINK = 4, UID = 8, GID = 0x10, ATIME = 0x20,
        MTIME = 0x40, CTIME = 0x80, INO = 0x100, SIZE = 0x200, BLOCKS = 0x400, BTIME = 0x800,
        MNT_ID = 0x1000, RESERVED = 0x8000_0000,
    }
}

records! {
    /// `struct stat`
    Stat [64] {
        st_dev: u32, st_ino: u32, st_mode: u16, st_nlink: u16, st_uid: u16, st_gid: u16,
        st_rdev: u32, st_size: i32, st_blksize: u32, st_blocks: u32,
        _times: [[u32; 2]; 3], _unused: [u32; 2],
    }

    /// `struct stat64`
    Stat64 [96] {
        st_dev: u64, _pad0: u32, _short_ino: u32, st_mode: Mode, st_nlink: u32, st_uid: u32,
        st_gid: u32, st_rdev: u64, _pad3: u32, st_size: u64, st_blksize: u32, st_blocks: u64,
        _times: [[u32; 2]; 3], st_ino: u64,
    }

    /// `struct statx_timestamp`
    StatxTime [16] { tv_sec: i64, tv_nsec: u32, _reserved: u32 }

    /// `struct statx`. The mode's upper half is the spare field after it.
    Statx [256] {
        stx_mask: StatxMask, stx_blksize: u32, _attributes: u64, stx_nlink: u32, stx_uid: u32,
        stx_gid: u32, stx_mode: Mode, stx_ino: u64, stx_size: u64, stx_blocks: u64,
        _attributes_mask: u64, _atime: StatxTime, _btime: StatxTime, _ctime: StatxTime,
        _mtime: StatxTime, _rdev: Device, _dev: Device, _spare: [u32; 28],
    }

    /// `struct statfs`
    Statfs [64] {
        f_type: u32, f_bsize: u32, f_blocks: u32, f_bfree: u32, f_bavail: u32, f_files: u32,
        f_ffree: u32, f_fsid: u64, f_namelen: u32, f_frsize: u32, f_flags: u32, _spare: [u32; 4],
    }

    /// `struct statfs64`
    Statfs64 [84] {
        f_type: u32, f_bsize: u32, f_blocks: u64, f_bfree: u64, f_bavail: u64, f_files: u64,
        f_ffree: u64, f_fsid: u64, f_namelen: u32, f_frsize: u32, f_flags: u32, _spare: [u32; 4],
    }
}

impl Statx {
    pub fn kind(&self) -> FileKind {
        self.stx_mode.kind()
    }

    fn short_times(&self) -> [[u32; 2]; 3] {
        [self._atime, self._mtime, self._ctime].map(|time| [time.tv_sec as u32, time.tv_nsec])
    }
}

/// The widest form of a struct is also one of its forms, and becomes it without fail.
impl From<std::convert::Infallible> for Errno {
    fn from(never: std::convert::Infallible) -> Self {
        match never {}
    }
}

fn fit<Narrow: TryFrom<Wide>, Wide>(value: Wide) -> Result<Narrow> {
    value.try_into().or(Err(Errno::EOVERFLOW))
}

impl From<Statx> for Stat64 {
    fn from(wide: Statx) -> Self {
        Self {
            st_dev: wide._dev.encode().into(),
            _short_ino: wide.stx_ino as u32,
            st_mode: wide.stx_mode,
            st_nlink: wide.stx_nlink,
            st_uid: wide.stx_uid,
            st_gid: wide.stx_gid,
            st_rdev: wide._rdev.encode().into(),
            st_size: wide.stx_size,
            st_blksize: wide.stx_blksize,
            st_blocks: wide.stx_blocks,
            _times: wide.short_times(),
            st_ino: wide.stx_ino,
            ..Self::default()
        }
    }
}

impl TryFrom<Statx> for Stat {
    type Error = Errno;

    fn try_from(wide: Statx) -> Result<Self> {
        Ok(Self {
            st_dev: wide._dev.encode(),
            st_ino: fit(wide.stx_ino)?,
            st_mode: wide.stx_mode.0 as u16,
            st_nlink: fit(wide.stx_nlink)?,
            st_uid: Id16::from_id(wide.stx_uid).0,
            st_gid: Id16::from_id(wide.stx_gid).0,
            st_rdev: wide._rdev.encode(),
            st_size: fit(wide.stx_size)?,
            st_blksize: wide.stx_blksize,
            st_blocks: wide.stx_blocks as u32,
            _times: wide.short_times(),
            ..Self::default()
        })
    }
}

impl TryFrom<Statfs64> for Statfs {
    type Error = Errno;

    fn try_from(wide: Statfs64) -> Result<Self> {
        let Statfs64 { f_type, f_bsize, f_fsid, f_namelen, f_frsize, f_flags, _spare, .. } = wide;
        let [f_blocks, f_bfree, f_bavail] =
            [fit(wide.f_blocks)?, fit(wide.f_bfree)?, fit(wide.f_bavail)?];
        // A file system with no fixed number of inodes reports a huge one, which is no reason to fail.
        let [f_files, f_ffree] =
            [wide.f_files, wide.f_ffree].map(|count| fit(count).unwrap_or(u32::MAX));
        Ok(Self {
            f_type,
            f_bsize,
            f_blocks,
            f_bfree,
            f_bavail,
            f_files,
            f_ffree,
            f_fsid,
            f_namelen,
            f_frsize,
            f_flags,
            _spare,
        })
    }
}
