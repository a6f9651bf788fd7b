//! Making, replacing, awaiting and ending host processes. A guest process is a host process.

use std::ffi::{CString, OsStr, OsString};
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use libc::c_int;

use super::errno::{self, check};
use super::resources::{no_usage, translate_usage};
use super::signal;
use crate::abi::fs::Fd;
use crate::abi::process::{Rusage, WaitFlags, WaitFor};
use crate::abi::signal::SigInfo;
use crate::abi::{Errno, Result, Signal};

/// Returns the child's id in the parent, and `None` in the child.
pub fn fork() -> Result<Option<u32>> {
    // SAFETY: the caller holds every lock that the child will take, but for the allocator's,
    // which the C library looks after.
    check(unsafe { libc::fork() }).map(|pid| (pid != 0).then_some(pid as u32))
}

/// Ends the process at once, with no destructors.
pub fn exit_now(status: u8) -> ! {
    // SAFETY: it has no preconditions.
    unsafe { libc::_exit(status.into()) }
}

/// A child whose state has changed.
pub struct Child {
    pub pid: u32,
    /// Linux's status word.
    pub status: u32,
    pub usage: Rusage,
}

pub fn wait4(pid: i32, flags: WaitFlags) -> Result<Option<Child>> {
    let names = [
        (WaitFlags::NOHANG, libc::WNOHANG),
        (WaitFlags::STOPPED, libc::WUNTRACED),
        (WaitFlags::CONTINUED, libc::WCONTINUED),
    ];
    let (mut status, mut usage) = (0, no_usage());
    // SAFETY: both pointers are places for results.
    let pid = check(unsafe { libc::wait4(pid, &mut status, options(flags, &names), &mut usage) })?;
    let number = |host| u32::from(signal::to_guest(host).unwrap_or(Signal::KILL).number());
    let status = match status {
        _ if libc::WIFCONTINUED(status) => 0xffff,
        _ if libc::WIFSTOPPED(status) => number(libc::WSTOPSIG(status)) << 8 | 0x7f,
        _ if libc::WIFEXITED(status) => (libc::WEXITSTATUS(status) as u32) << 8,
        _ => number(libc::WTERMSIG(status)) | u32::from(libc::WCOREDUMP(status)) << 7,
    };
    Ok((pid != 0).then(|| Child { pid: pid as u32, status, usage: translate_usage(&usage) }))
}

/// Reports a child whose state has changed, and leaves it to be reported again.
pub fn peek(kind: WaitFor, id: u32, flags: WaitFlags) -> Result<Option<SigInfo>> {
    let kind = match kind {
        WaitFor::ALL => libc::P_ALL,
        WaitFor::PID => libc::P_PID,
        WaitFor::PGID => libc::P_PGID,
        _ => return Err(Errno::EINVAL),
    };
    let names = [
        (WaitFlags::NOHANG, libc::WNOHANG),
        (WaitFlags::STOPPED, libc::WSTOPPED),
        (WaitFlags::EXITED, libc::WEXITED),
        (WaitFlags::CONTINUED, libc::WCONTINUED),
    ];
    // SAFETY: zeroes are a valid value of this C struct, which is then a place for the result.
    let info = unsafe {
        let mut info: libc::siginfo_t = std::mem::zeroed();
        check(libc::waitid(kind, id, &mut info, options(flags, &names) | libc::WNOWAIT))?;
        info
    };
    Ok(signal::Arrival::of(&info).info())
}

fn options(flags: WaitFlags, names: &[(WaitFlags, c_int)]) -> c_int {
    names.iter().filter(|(flag, _)| flags.contains(*flag)).fold(0, |all, (_, host)| all | host)
}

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
