//! What the host says about files and file systems.

#![allow(clippy::unnecessary_cast, reason = "the widths of the fields differ between hosts")]

use super::{Subject, inodes, os};
use crate::abi::Result;
use crate::abi::fs::OpenFlags;
use crate::abi::stat::{Device, Mode, Statfs64, Statx, StatxMask, StatxTime};

pub fn status(subject: &Subject) -> Result<Statx> {
    let host = match subject {
        Subject::Named(at) => rustix::fs::statat(at.start(), &at.path, at.at_flags())?,
        Subject::Open(file) => rustix::fs::fstat(file)?,
    };
    let time = |tv_sec, tv_nsec| StatxTime { tv_sec, tv_nsec, _reserved: 0 };
    Ok(Statx {
        stx_mask: StatxMask::BASIC_STATS,
        stx_blksize: host.st_blksize as u32,
        stx_nlink: host.st_nlink as u32,
        stx_uid: host.st_uid,
        stx_gid: host.st_gid,
        // Every Unix has the same bits for types and permissions.
        stx_mode: Mode(host.st_mode as u32),
        stx_ino: inodes::narrow(host.st_ino as u64).into(),
        stx_size: host.st_size as u64,
        stx_blocks: host.st_blocks as u64,
        _atime: time(host.st_atime as i64, host.st_atime_nsec as u32),
        _ctime: time(host.st_ctime as i64, host.st_ctime_nsec as u32),
        _mtime: time(host.st_mtime as i64, host.st_mtime_nsec as u32),
        _rdev: device(host.st_rdev),
        _dev: device(host.st_dev),
        ..Statx::default()
    })
}

/// The parts of the host's number for a device.
pub fn device(number: rustix::fs::Dev) -> Device {
    Device { major: rustix::fs::major(number), minor: rustix::fs::minor(number) }
}

pub fn file_system(subject: &Subject) -> Result<Statfs64> {
    let host = match subject {
        Subject::Named(at) if at.confined.is_some() => {
            // What is no folder is on the file system of the folder that has it.
            match (super::open(at, OpenFlags::DIRECTORY, Mode(0)), &at.directory) {
                (Ok(folder), _) => rustix::fs::fstatfs(folder)?,
                (Err(_), Some(folder)) => status(subject).and(Ok(rustix::fs::fstatfs(folder)?))?,
                (Err(_), None) => rustix::fs::statfs(&at.path)?,
            }
        }
        Subject::Named(at) => rustix::fs::statfs(at.whole()?)?,
        Subject::Open(file) => rustix::fs::fstatfs(file)?,
    };
    // SAFETY: on every host the id is two integers, which the C library keeps private.
    let [low, high]: [u32; 2] = unsafe { std::mem::transmute_copy(&host.f_fsid) };
    Ok(Statfs64 {
        f_bsize: host.f_bsize as u32,
        f_blocks: host.f_blocks as u64,
        f_bfree: host.f_bfree as u64,
        f_bavail: host.f_bavail as u64,
        f_files: host.f_files as u64,
        f_ffree: host.f_ffree as u64,
        f_fsid: u64::from(high) << 32 | u64::from(low),
        ..os::file_system_details(&host)
    })
}

/// Whether this is the device `/dev/zero`.
pub fn is_zero_device(status: &Statx) -> bool {
    let zero = Subject::Named(super::HostPath::new("/dev/zero".into(), true));
    self::status(&zero)
        .is_ok_and(|zero| zero.kind() == status.kind() && { zero._rdev } == { status._rdev })
}
