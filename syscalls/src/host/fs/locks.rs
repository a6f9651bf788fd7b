//! Advisory locks. They are the host's, so they also bind the host's own programs.

use std::fs::File;
use std::os::fd::AsRawFd;
use std::path::Path;

use crate::abi::fs::{Fcntl, Flock64, FlockFlags, LockKind};
use crate::abi::{Errno, Result};
use crate::host::errno::check;
use crate::host::numbers::{Pairs, to_guest, to_host};

const COMMANDS: Pairs<Fcntl> = &[
    (Fcntl::GETLK, libc::F_GETLK),
    (Fcntl::SETLK, libc::F_SETLK),
    (Fcntl::SETLKW, libc::F_SETLKW),
    (Fcntl::GETLK64, libc::F_GETLK),
    (Fcntl::SETLK64, libc::F_SETLK),
    (Fcntl::SETLKW64, libc::F_SETLKW),
    (Fcntl::OFD_GETLK, libc::F_OFD_GETLK),
    (Fcntl::OFD_SETLK, libc::F_OFD_SETLK),
    (Fcntl::OFD_SETLKW, libc::F_OFD_SETLKW),
];

const KINDS: Pairs<LockKind, libc::c_short> = &[
    (LockKind::RDLCK, libc::F_RDLCK as _),
    (LockKind::WRLCK, libc::F_WRLCK as _),
    (LockKind::UNLCK, libc::F_UNLCK as _),
];

/// Makes one of the locking commands of `fcntl`, and returns the record as the host left it.
pub fn record(file: &File, command: Fcntl, lock: Flock64) -> Result<Flock64> {
    let command = to_host(&[COMMANDS], command).ok_or(Errno::EINVAL)?;
    let mut host = libc::flock {
        l_type: to_host(&[KINDS], LockKind(lock.l_type.into())).ok_or(Errno::EINVAL)?,
        l_whence: lock.l_whence,
        l_start: lock.l_start,
        l_len: lock.l_len,
        l_pid: lock.l_pid,
    };
    // SAFETY: each of these commands takes a pointer to this struct.
    check(unsafe { libc::fcntl(file.as_raw_fd(), command, &mut host) })?;
    Ok(Flock64 {
        l_type: to_guest(&[KINDS], host.l_type).ok_or(Errno::EIO)?.0 as i16,
        l_whence: host.l_whence,
        l_start: host.l_start,
        l_len: host.l_len,
        l_pid: host.l_pid,
    })
}

pub fn whole_file(file: &File, operation: FlockFlags) -> Result {
    let kind = match operation - FlockFlags::NB {
        FlockFlags::SH => libc::LOCK_SH,
        FlockFlags::EX => libc::LOCK_EX,
        FlockFlags::UN => libc::LOCK_UN,
        _ => return Err(Errno::EINVAL),
    };
    let patience = if operation.contains(FlockFlags::NB) { libc::LOCK_NB } else { 0 };
    // SAFETY: it takes no pointers.
    check(unsafe { libc::flock(file.as_raw_fd(), kind | patience) }).map(drop)
}

/// Locks one of our own folders, which is never held for long, until the result is dropped.
pub fn hold(folder: &Path) -> Result<File> {
    let file = File::open(folder)?;
    loop {
        match whole_file(&file, FlockFlags::EX) {
            Err(Errno::EINTR) => {}
            result => return result.and(Ok(file)),
        }
    }
}
