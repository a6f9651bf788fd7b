//! Making, removing and changing the host's directory entries.

use std::ffi::{CString, OsString};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, Gid, Timespec, Timestamps, Uid};

use super::opening::host_mode;
use super::status::status;
use super::{HostPath, Subject, os};
use crate::abi::fs::{Access, OpenFlags, RenameFlags};
use crate::abi::stat::{Device, FileKind, Mode};
use crate::abi::time::Time;
use crate::abi::{Errno, Result};
use crate::host::errno::check;

pub fn make_directory(at: &HostPath, mode: Mode) -> Result {
    Ok(rustix::fs::mkdirat(at.start(), &at.path, host_mode(mode))?)
}

/// Makes a FIFO, a socket or a device.
pub fn make_node(at: &HostPath, mode: Mode, device: Device) -> Result {
    let path = c_path(at.whole()?)?;
    let device = rustix::fs::makedev(device.major, device.minor);
    // SAFETY: the path is a C string. Darwin's `mknod` is only for the superuser, even for a FIFO.
    check(unsafe {
        match mode.kind() {
            FileKind::IFO => libc::mkfifo(path.as_ptr(), mode.permissions() as _),
            _ => libc::mknod(path.as_ptr(), mode.0 as _, device),
        }
    })
    .map(drop)
}

pub fn remove_directory(at: &HostPath) -> Result {
    Ok(rustix::fs::unlinkat(at.start(), &at.path, AtFlags::REMOVEDIR)?)
}

pub fn unlink(at: &HostPath) -> Result {
    let is_directory =
        || status(&Subject::Named(at.clone())).is_ok_and(|found| found.kind() == FileKind::DIR);
    match rustix::fs::unlinkat(at.start(), &at.path, AtFlags::empty()) {
        // This is POSIX's error for a directory, and Darwin's.
        Err(rustix::io::Errno::PERM) if is_directory() => Err(Errno::EISDIR),
        result => Ok(result?),
    }
}

pub fn rename(from: &HostPath, to: &HostPath, flags: RenameFlags) -> Result {
    let mut host = rustix::fs::RenameFlags::empty();
    host.set(rustix::fs::RenameFlags::NOREPLACE, flags.contains(RenameFlags::NOREPLACE));
    host.set(rustix::fs::RenameFlags::EXCHANGE, flags.contains(RenameFlags::EXCHANGE));
    if host.is_empty() {
        return Ok(rustix::fs::renameat(from.start(), &from.path, to.start(), &to.path)?);
    }
    Ok(rustix::fs::renameat_with(from.start(), &from.path, to.start(), &to.path, host)?)
}

pub fn link(from: &HostPath, to: &HostPath) -> Result {
    let flags = if from.follow { AtFlags::SYMLINK_FOLLOW } else { AtFlags::empty() };
    Ok(rustix::fs::linkat(from.start(), &from.path, to.start(), &to.path, flags)?)
}

pub fn symlink(target: &Path, at: &HostPath) -> Result {
    Ok(rustix::fs::symlinkat(target, at.start(), &at.path)?)
}

pub fn read_link(at: &HostPath) -> Result<PathBuf> {
    Ok(OsString::from_vec(rustix::fs::readlinkat(at.start(), &at.path, Vec::new())?.into_bytes())
        .into())
}

pub fn access(at: &HostPath, wanted: Access, effective: bool) -> Result {
    let mut flags = at.at_flags();
    flags.set(AtFlags::EACCESS, effective);
    // POSIX's hosts all have 4, 2 and 1 for these.
    let wanted = rustix::fs::Access::from_bits_retain(wanted.bits() as _);
    Ok(rustix::fs::accessat(at.start(), &at.path, wanted, flags)?)
}

pub fn set_mode(subject: &Subject, mode: Mode) -> Result {
    Ok(match &subject.settled(OpenFlags::empty())? {
        Subject::Named(at) => {
            rustix::fs::chmodat(at.start(), &at.path, host_mode(mode), AtFlags::empty())
        }
        Subject::Open(file) => rustix::fs::fchmod(file, host_mode(mode)),
    }?)
}

pub fn set_owner(subject: &Subject, user: Option<u32>, group: Option<u32>) -> Result {
    let (user, group) = (user.map(Uid::from_raw), group.map(Gid::from_raw));
    Ok(match subject {
        Subject::Named(at) => rustix::fs::chownat(at.start(), &at.path, user, group, at.at_flags()),
        Subject::Open(file) => rustix::fs::fchown(file, user, group),
    }?)
}

/// Sets the times of access and of modification.
pub fn set_times(subject: &Subject, times: [Time; 2]) -> Result {
    let [last_access, last_modification] = times.map(|time| Timespec {
        tv_sec: time.seconds,
        tv_nsec: match time.nanoseconds {
            Time::NOW => rustix::fs::UTIME_NOW,
            Time::OMIT => rustix::fs::UTIME_OMIT,
            fraction => fraction,
        },
    });
    let times = Timestamps { last_access, last_modification };
    Ok(match subject {
        Subject::Named(at) => rustix::fs::utimensat(at.start(), &at.path, &times, at.at_flags()),
        Subject::Open(file) => rustix::fs::futimens(file, &times),
    }?)
}

pub fn truncate(subject: &Subject, len: i64) -> Result {
    check(match &subject.settled(OpenFlags::WRONLY)? {
        Subject::Named(at) => {
            let path = c_path(at.whole()?)?;
            // SAFETY: the path is a C string.
            unsafe { libc::truncate(path.as_ptr(), len) }
        }
        // SAFETY: it takes no pointers.
        Subject::Open(file) => unsafe { libc::ftruncate(file.as_raw_fd(), len) },
    })
    .map(drop)
}

pub fn enter(subject: &Subject) -> Result {
    Ok(match subject {
        // In a sandbox the working directory gives no rights, so it may be any.
        Subject::Named(HostPath { confined: Some(real), .. }) => rustix::process::chdir(real),
        Subject::Named(at) => rustix::process::chdir(at.whole()?),
        Subject::Open(file) => rustix::process::fchdir(file),
    }?)
}

pub fn swap_umask(mask: Mode) -> u32 {
    rustix::process::umask(host_mode(Mode(mask.0 & 0o777))).bits() as _
}

/// Where the host keeps a file that Linux has at `path`, if that is somewhere else.
pub fn relocated(path: &Path) -> Result<Option<PathBuf>> {
    if let Ok(name) = path.strip_prefix("/dev/pts") {
        return Ok(name.to_str().and_then(|name| name.parse().ok()).map(os::terminal_path));
    }
    match path.strip_prefix("/dev/shm") {
        Ok(name) if crate::host::portable() => Ok(Some(private_folder("shm")?.join(name))),
        _ => Ok(None),
    }
}

fn c_path(path: PathBuf) -> Result<CString> {
    CString::new(path.into_os_string().into_vec()).map_err(|_| Errno::EINVAL)
}

/// A folder for what the guests of this user share, which nobody else can enter.
pub fn private_folder(purpose: &str) -> Result<PathBuf> {
    use std::os::unix::fs::{DirBuilderExt, MetadataExt};
    let user = crate::host::euid();
    // Not `TMPDIR`: guests with different environments must meet, and a socket's path must be short.
    let folder = PathBuf::from(format!("/tmp/jmpslot-{purpose}-{user}"));
    let made = std::fs::DirBuilder::new().mode(0o700).create(&folder);
    if made.is_ok() {
        std::fs::set_permissions(&folder, std::os::unix::fs::PermissionsExt::from_mode(0o700))?;
    }
    let found = folder.symlink_metadata().or_else(|error| made.and(Err(error)))?;
    let is_ours = found.is_dir() && found.uid() == user && found.mode() & 0o077 == 0;
    if is_ours { Ok(folder) } else { Err(Errno::EACCES) }
}
