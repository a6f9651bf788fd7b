//! What only Darwin does this way with files. `linux.rs` says what each item is for.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::IsTerminal;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd, RawFd};
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};
use std::ptr;
use std::time::Duration;

use libc::{c_int, fd_set};
use rustix::fs::{OFlags, StatFs};

use super::notifier::BATCH;
use crate::abi::fs::{Fcntl, MemfdFlags, PollEvents};
use crate::abi::stat::Statfs64;
use crate::abi::{Errno, Result};
use crate::host::errno::check;
use crate::host::numbers::Pairs;

/// A bit that Darwin ignores, and that our [`poll`] gives Linux's meaning.
const POLLRDHUP: libc::c_short = 0x2000;

pub const POLL_EVENTS: Pairs<PollEvents, libc::c_short> = &[(PollEvents::RDHUP, POLLRDHUP)];

pub const QUEUES_ARE_INHERITED: bool = false;

unsafe extern "C" {
    /// The form that takes more than `FD_SETSIZE` descriptors.
    #[link_name = "select$DARWIN_EXTSN"]
    pub fn select(
        count: c_int,
        read: *mut fd_set,
        write: *mut fd_set,
        except: *mut fd_set,
        timeout: *mut libc::timeval,
    ) -> c_int;
}

pub fn path_of(file: &File) -> Result<PathBuf> {
    Ok(OsString::from_vec(rustix::fs::getpath(file).or(Err(Errno::ENOENT))?.into_bytes()).into())
}

pub fn magic_link(_: &File) -> Option<PathBuf> {
    None
}

pub fn is_known_plain_directory(_: &Path) -> bool {
    false
}

pub fn terminal_path(number: u32) -> PathBuf {
    format!("/dev/ttys{number:03}").into()
}

/// Does what Linux's `open` does for a session leader. The host refuses if there is a controlling
/// terminal already.
pub fn adopt_terminal(file: &File) {
    let leads_session = || rustix::process::getsid(None) == Ok(rustix::process::getpid());
    if leads_session() && file.is_terminal() && super::terminal::number(file).is_err() {
        _ = super::terminal::control(file, false);
    }
}

pub fn unnamed_file_flag() -> Option<OFlags> {
    None
}

pub fn memory_file(_: &OsStr, _: MemfdFlags) -> Option<Result<File>> {
    None
}

pub fn own_command(_: &File, _: Fcntl, _: u32) -> Option<Result<u32>> {
    None
}

pub fn file_system_details(host: &StatFs) -> Statfs64 {
    /// Linux's number for HFS+, the nearest that it has to APFS.
    const HFSPLUS_SUPER_MAGIC: u32 = 0x482b;
    const ST_VALID: u32 = 0x20;
    const FLAGS: Pairs<u32> = &[
        (1, libc::MNT_RDONLY),
        (2, libc::MNT_NOSUID),
        (4, libc::MNT_NODEV),
        (8, libc::MNT_NOEXEC),
        (16, libc::MNT_SYNCHRONOUS),
    ];
    let flags = FLAGS.iter().filter(|pair| host.f_flags & pair.1 as u32 != 0);
    Statfs64 {
        f_type: HFSPLUS_SUPER_MAGIC,
        f_namelen: 255,
        f_frsize: host.f_bsize,
        f_flags: flags.fold(ST_VALID, |all, pair| all | pair.0),
        ..Statfs64::default()
    }
}

fn host_poll(requests: &mut [libc::pollfd], timeout: c_int) -> Result {
    // SAFETY: the pointer and length are those of `requests`.
    check(unsafe { libc::poll(requests.as_mut_ptr(), requests.len() as _, timeout) }).map(drop)
}

/// XNU's `poll_callback` says `POLLHUP` as soon as the input ends, and then always adds `POLLPRI`
/// and never `POLLOUT`. Asking about output alone tells whether that has ended too.
pub fn poll(requests: &mut [libc::pollfd], timeout: Option<Duration>) -> Result {
    const WRITABLE: libc::c_short = libc::POLLOUT | libc::POLLWRNORM;
    for request in requests.iter_mut().filter(|request| request.events & POLLRDHUP != 0) {
        request.events |= libc::POLLHUP;
    }
    host_poll(requests, timeout.map_or(-1, |time| time.as_nanos().div_ceil(1_000_000) as c_int))?;
    for request in requests.iter_mut().filter(|request| request.revents & libc::POLLHUP != 0) {
        let mut output = [libc::pollfd { fd: request.fd, events: WRITABLE, revents: 0 }];
        host_poll(&mut output, 0)?;
        let [libc::pollfd { revents, .. }] = output;
        let output = if revents & !WRITABLE == 0 { revents } else { libc::POLLHUP | WRITABLE };
        request.revents &= !(libc::POLLHUP | libc::POLLPRI | libc::POLLRDBAND);
        request.revents |= POLLRDHUP | output;
    }
    Ok(())
}

pub fn new_queue() -> Result<OwnedFd> {
    // SAFETY: the new descriptor is nobody else's.
    let queue = unsafe { OwnedFd::from_raw_fd(check(libc::kqueue())?) };
    rustix::io::fcntl_setfd(&queue, rustix::io::FdFlags::CLOEXEC)?;
    Ok(queue)
}

fn event(file: RawFd, filter: i16, flags: u16) -> libc::kevent {
    libc::kevent { ident: file as usize, filter, flags, fflags: 0, data: 0, udata: ptr::null_mut() }
}

pub fn watch(queue: &File, file: &File, events: Option<PollEvents>) -> Result {
    // The read filter also brings hang-ups and errors, which are always news.
    let writes = events.is_some_and(|events| events.intersects(PollEvents::WRITABLE));
    for (filter, wanted) in [(libc::EVFILT_READ, events.is_some()), (libc::EVFILT_WRITE, writes)] {
        let change = event(
            file.as_raw_fd(),
            filter,
            if wanted { libc::EV_ADD | libc::EV_CLEAR } else { libc::EV_DELETE },
        );
        // SAFETY: there is one change, and no room for events.
        match check(unsafe {
            libc::kevent(queue.as_raw_fd(), &change, 1, ptr::null_mut(), 0, ptr::null())
        }) {
            // A filter that was never added, and a pipe whose other end is closed.
            Ok(_) | Err(Errno::ENOENT | Errno::EPIPE) => {}
            Err(Errno::EINVAL) => return Err(Errno::EPERM),
            Err(other) => return Err(other),
        }
    }
    Ok(())
}

pub fn take_news(queue: &File) -> Result<Vec<RawFd>> {
    let mut events = [event(0, 0, 0); BATCH];
    let at_once = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: there are no changes, and room for `BATCH` events.
    let count = check(unsafe {
        libc::kevent(
            queue.as_raw_fd(),
            ptr::null(),
            0,
            events.as_mut_ptr(),
            BATCH as c_int,
            &at_once,
        )
    })?;
    Ok(events[..count as usize].iter().map(|event| event.ident as RawFd).collect())
}

/// Darwin has no `/proc` to mount.
pub fn is_process_file_system(_: &File) -> bool {
    false
}
