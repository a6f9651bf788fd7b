//! Replacing the process by one of the host's programs, with the guest's descriptors in place.

use std::ffi::{CString, OsStr, OsString};
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use libc::c_int;

use super::errno::{self};
use crate::abi::fs::Fd;
use crate::abi::{Errno, Result};

/// Replaces the process by a host program that has `descriptors` under the guest's numbers.
/// `last_step` runs once they are in place. On failure they are put back.
pub fn exec(
    path: &Path,
    args: &[OsString],
    env: &[OsString],
    descriptors: &[(Fd, RawFd)],
    last_step: impl FnOnce(),
) -> Errno {
    let attempt = || -> Result {
        let path = c_string(path.as_os_str())?;
        let [args, env] = [args, env]
            .map(|list| list.iter().map(|word| c_string(word)).collect::<Result<Vec<_>>>());
        let (args, env) = (args?, env?);
        let [argv, envp] = [&args, &env].map(|list| {
            list.iter().map(|word| word.as_ptr()).chain([std::ptr::null()]).collect::<Vec<_>>()
        });
        let _displaced = renumber(descriptors)?;
        last_step();
        // SAFETY: the path and both null-terminated arrays outlive the call.
        unsafe { libc::execve(path.as_ptr(), argv.as_ptr(), envp.as_ptr()) };
        Err(errno::last())
    };
    attempt().err().unwrap_or(Errno::EIO)
}

fn c_string(text: &OsStr) -> Result<CString> {
    CString::new(text.as_bytes()).map_err(|_| Errno::EINVAL)
}

/// What a descriptor number held before it was taken. Dropping this gives the number back.
struct Displaced {
    number: RawFd,
    was: Option<(OwnedFd, c_int)>,
}

impl Drop for Displaced {
    fn drop(&mut self) {
        // SAFETY: the number goes back to whoever owned it, or is closed if nobody did.
        unsafe {
            match &self.was {
                Some((copy, flags)) => {
                    libc::dup2(copy.as_raw_fd(), self.number);
                    libc::fcntl(self.number, libc::F_SETFD, *flags)
                }
                None => libc::close(self.number),
            }
        };
    }
}

/// Makes the guest's numbers the only ones among the standard three and its own that outlive `execve`.
fn renumber(descriptors: &[(Fd, RawFd)]) -> Result<Vec<Displaced>> {
    let is_taken =
        |number: RawFd| number < 3 || descriptors.iter().any(|(guest, _)| guest.0 == number);
    let mut in_the_way = Vec::new();
    let mut copy_aside = |number: RawFd| loop {
        // SAFETY: it is only duplicated, and a number that is not open gives `EBADF`.
        let copy = rustix::io::fcntl_dupfd_cloexec(unsafe { BorrowedFd::borrow_raw(number) }, 3)?;
        if !is_taken(copy.as_raw_fd()) {
            return Ok::<_, Errno>(copy);
        }
        in_the_way.push(copy);
    };
    let closed = (0..3).filter(|number| descriptors.iter().all(|(guest, _)| guest.0 != *number));
    let wanted = descriptors
        .iter()
        .map(|&(guest, host)| (guest.0, Some(host)))
        .chain(closed.map(|number| (number, None)));
    // SAFETY: reading a descriptor's flags changes nothing.
    let wanted: Vec<_> = wanted
        .map(|(number, host)| (number, host, unsafe { libc::fcntl(number, libc::F_GETFD) }))
        .collect();
    let mut moves = Vec::new();
    for (number, host, flags) in wanted {
        let was = if flags < 0 { None } else { Some((copy_aside(number)?, flags)) };
        moves.push((number, host.map(&mut copy_aside).transpose()?, was));
    }
    drop(in_the_way);
    let displace = |(number, source, was): (RawFd, Option<OwnedFd>, _)| {
        // SAFETY: whoever owns the number does not run until `Displaced` has given it back.
        unsafe {
            source.map_or_else(
                || libc::close(number),
                |source| libc::dup2(source.as_raw_fd(), number),
            )
        };
        Displaced { number, was }
    };
    Ok(moves.into_iter().map(displace).collect())
}
