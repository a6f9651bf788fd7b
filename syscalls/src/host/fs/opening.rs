//! Making descriptors, and their flags.

use std::ffi::OsStr;
use std::fs::File;
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use rustix::fs::OFlags;

use super::{HostPath, current_name, magic_link, os, truncate};
use crate::abi::fs::{MemfdFlags, OpenFlags};
use crate::abi::stat::Mode;
use crate::abi::{Errno, Result};
use crate::host::errno::check;
use crate::host::numbers::Pairs;

const OPEN_FLAGS: Pairs<OpenFlags, OFlags> = &[
    (OpenFlags::WRONLY, OFlags::WRONLY),
    (OpenFlags::RDWR, OFlags::RDWR),
    (OpenFlags::CREAT, OFlags::CREATE),
    (OpenFlags::EXCL, OFlags::EXCL),
    (OpenFlags::NOCTTY, OFlags::NOCTTY),
    (OpenFlags::TRUNC, OFlags::TRUNC),
    (OpenFlags::APPEND, OFlags::APPEND),
    (OpenFlags::NONBLOCK, OFlags::NONBLOCK),
    (OpenFlags::SYNC, OFlags::SYNC),
    (OpenFlags::DSYNC, OFlags::from_bits_retain(libc::O_DSYNC as _)),
    (OpenFlags::ASYNC, OFlags::ASYNC),
    (OpenFlags::NOFOLLOW, OFlags::NOFOLLOW),
    (OpenFlags::DIRECTORY, OFlags::DIRECTORY),
];

/// The flags of an open file that the host keeps, because other processes can change them.
pub const LIVE_FLAGS: OpenFlags =
    OpenFlags::APPEND.union(OpenFlags::NONBLOCK).union(OpenFlags::ASYNC);

fn host_flags(flags: OpenFlags) -> OFlags {
    OPEN_FLAGS.iter().filter(|pair| flags.contains(pair.0)).map(|pair| pair.1).collect()
}

pub(super) fn host_mode(mode: Mode) -> rustix::fs::Mode {
    rustix::fs::Mode::from_bits_retain(mode.permissions() as _)
}

/// `O_PATH` is the caller's job. `O_DIRECT` and `O_NOATIME` are hints that the host does not get.
pub fn open(at: &HostPath, flags: OpenFlags, mode: Mode) -> Result<File> {
    let mut host = host_flags(flags) | OFlags::CLOEXEC;
    if at.confined.is_some() {
        host |= OFlags::NOFOLLOW;
    }
    if flags.contains(OpenFlags::TMPFILE) {
        host |= os::unnamed_file_flag().ok_or(Errno::EOPNOTSUPP)?;
    }
    let file = rustix::fs::openat(at.start(), &at.path, host, host_mode(mode))?.into();
    if !flags.contains(OpenFlags::NOCTTY) {
        os::adopt_terminal(&file);
    }
    Ok(file)
}

/// The access mode and the status flags.
pub fn flags(file: &File) -> Result<OpenFlags> {
    let host = rustix::fs::fcntl_getfl(file)?;
    Ok(OPEN_FLAGS.iter().filter(|pair| host.contains(pair.1)).map(|pair| pair.0).collect())
}

/// Sets the [`LIVE_FLAGS`].
pub fn set_flags(file: &File, flags: OpenFlags) -> Result {
    let kept = rustix::fs::fcntl_getfl(file)? - host_flags(LIVE_FLAGS);
    Ok(rustix::fs::fcntl_setfl(file, kept | host_flags(flags & LIVE_FLAGS))?)
}

/// Opens again what is open already, with an offset of its own if the host can.
pub fn reopen(file: &File, flags: OpenFlags) -> Result<File> {
    let by_name =
        |path: &Path| open(&HostPath::new(path.into(), true), flags - OpenFlags::NOFOLLOW, Mode(0));
    if let Some(path) = magic_link(file).or_else(|| current_name(file)) {
        return by_name(&path);
    }
    share(file, flags)
}

/// Stands in for [`reopen`] with a copy of the descriptor, which can do no more than that can.
pub fn share(file: &File, flags: OpenFlags) -> Result<File> {
    let held = self::flags(file)?;
    if flags.reads() && !held.reads() || flags.writes() && !held.writes() {
        return Err(Errno::EACCES);
    }
    if flags.contains(OpenFlags::TRUNC) && file.metadata()?.is_file() {
        truncate(file, 0)?;
    }
    Ok(file.try_clone()?)
}

/// Takes a descriptor from a call that cannot set its flags.
pub fn adopt(descriptor: OwnedFd, nonblocking: bool) -> Result<File> {
    rustix::io::fcntl_setfd(&descriptor, rustix::io::FdFlags::CLOEXEC)?;
    rustix::io::ioctl_fionbio(&descriptor, nonblocking)?;
    Ok(descriptor.into())
}

/// The end to read and the end to write.
pub fn pipe(nonblocking: bool) -> Result<[File; 2]> {
    let (reader, writer) = rustix::pipe::pipe()?;
    Ok([adopt(reader, nonblocking)?, adopt(writer, nonblocking)?])
}

/// A regular file with no name.
pub fn memory_file(name: &OsStr, flags: MemfdFlags) -> Result<File> {
    if let Some(file) = os::memory_file(name, flags) {
        return file;
    }
    let mut random = [0; 8];
    crate::host::random(&mut random);
    let path = std::env::temp_dir().join(format!("jmpslot-{:x}", u64::from_ne_bytes(random)));
    let file = File::options().read(true).write(true).create_new(true).mode(0o600).open(&path)?;
    std::fs::remove_file(path)?;
    rustix::fs::fchmod(&file, host_mode(Mode(0o777)))?;
    Ok(file)
}

/// Lets go of what a descriptor holds, for an owner that will never drop it.
pub fn sever(file: &File) {
    if let Ok(null) = File::open("/dev/null") {
        // SAFETY: the number stays open and stays its owner's.
        unsafe {
            libc::dup2(null.as_raw_fd(), file.as_raw_fd());
            libc::fcntl(file.as_raw_fd(), libc::F_SETFD, libc::FD_CLOEXEC);
        }
    }
}

/// `fcntl` with a command that takes and gives an integer.
pub(super) fn integer_fcntl(
    file: &File,
    command: libc::c_int,
    argument: libc::c_int,
) -> Result<i32> {
    // SAFETY: the callers' commands take no pointer.
    check(unsafe { libc::fcntl(file.as_raw_fd(), command, argument) })
}

/// Who gets `SIGIO` and `SIGURG`: a process, or a negated process group.
pub fn owner(file: &File) -> Result<i32> {
    integer_fcntl(file, libc::F_GETOWN, 0)
}

pub fn set_owner(file: &File, owner: i32) -> Result {
    integer_fcntl(file, libc::F_SETOWN, owner).map(drop)
}
