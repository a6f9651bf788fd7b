//! Making, awaiting and ending host processes. A guest process is a host process.

use libc::c_int;

use super::errno::check;
use super::resources::{no_usage, translate_usage};
use super::signal;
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
