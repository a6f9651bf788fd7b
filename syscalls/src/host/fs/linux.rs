//! What only Linux does this way with files.

use std::ffi::OsStr;
use std::fs::File;
use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::path::{Path, PathBuf};
use std::ptr;
use std::time::Duration;

pub use libc::select;
use rustix::event::epoll;
use rustix::fs::{CWD, Mode, OFlags, ResolveFlags, StatFs, openat2};

use super::opening::integer_fcntl;
use crate::abi::fs::{Fcntl, MemfdFlags, PollEvents};
use crate::abi::stat::Statfs64;
use crate::abi::{Errno, Result};
use crate::host::errno::check;
use crate::host::numbers::{Pairs, to_host};
use crate::host::portable;

pub const POLL_EVENTS: Pairs<PollEvents, libc::c_short> = &[(PollEvents::RDHUP, libc::POLLRDHUP)];

pub const QUEUES_ARE_INHERITED: bool = true;

fn descriptor_link(file: &File) -> PathBuf {
    format!("/proc/self/fd/{}", file.as_raw_fd()).into()
}

/// The canonical path by which a file was opened, as far as the host has kept track of it.
pub fn path_of(file: &File) -> Result<PathBuf> {
    Some(descriptor_link(file).read_link()?).filter(|path| path.is_absolute()).ok_or(Errno::ENOENT)
}

/// A path that leads to an open file even if it has no name, if the host has such paths.
pub fn magic_link(file: &File) -> Option<PathBuf> {
    (!portable()).then(|| descriptor_link(file))
}

/// Whether one lookup shows that `path` is a directory, with no symbolic link on the way to it.
pub fn is_known_plain_directory(path: &Path) -> bool {
    let flags = OFlags::PATH | OFlags::DIRECTORY | OFlags::CLOEXEC;
    !portable() && openat2(CWD, path, flags, Mode::empty(), ResolveFlags::NO_SYMLINKS).is_ok()
}

pub fn terminal_path(number: u32) -> PathBuf {
    format!("/dev/pts/{number}").into()
}

/// Linux's `open` has already made a session leader's first terminal its controlling one.
pub fn adopt_terminal(_: &File) {}

pub fn unnamed_file_flag() -> Option<OFlags> {
    (!portable()).then_some(OFlags::TMPFILE)
}

pub fn memory_file(name: &OsStr, flags: MemfdFlags) -> Option<Result<File>> {
    let flags = rustix::fs::MemfdFlags::from_bits_retain((flags | MemfdFlags::CLOEXEC).bits());
    (!portable()).then(|| Ok(rustix::fs::memfd_create(name, flags)?.into()))
}

/// Makes a command of `fcntl` that only Linux has and that takes an integer, if the host can.
pub fn own_command(file: &File, command: Fcntl, argument: u32) -> Option<Result<u32>> {
    const COMMANDS: Pairs<Fcntl> = &[
        (Fcntl::SETLEASE, libc::F_SETLEASE),
        (Fcntl::GETLEASE, libc::F_GETLEASE),
        (Fcntl::NOTIFY, libc::F_NOTIFY),
        (Fcntl::SETPIPE_SZ, libc::F_SETPIPE_SZ),
        (Fcntl::GETPIPE_SZ, libc::F_GETPIPE_SZ),
        (Fcntl::ADD_SEALS, libc::F_ADD_SEALS),
        (Fcntl::GET_SEALS, libc::F_GET_SEALS),
    ];
    let command = to_host(&[COMMANDS], command).filter(|_| !portable())?;
    Some(integer_fcntl(file, command, argument as _).map(|result| result as u32))
}

/// The fields of `statfs` that hosts do not have in common.
pub fn file_system_details(host: &StatFs) -> Statfs64 {
    Statfs64 {
        f_type: host.f_type as u32,
        f_namelen: host.f_namelen as u32,
        f_frsize: host.f_frsize as u32,
        f_flags: host.f_flags as u32,
        ..Statfs64::default()
    }
}

pub fn poll(requests: &mut [libc::pollfd], timeout: Option<Duration>) -> Result {
    let timeout = timeout.map(crate::host::time::timespec);
    let timeout = timeout.as_ref().map_or(ptr::null(), ptr::from_ref);
    // SAFETY: the pointer and length are those of `requests`, and the timeout outlives the call.
    check(unsafe { libc::ppoll(requests.as_mut_ptr(), requests.len() as _, timeout, ptr::null()) })
        .map(drop)
}

pub fn new_queue() -> Result<OwnedFd> {
    Ok(epoll::create(epoll::CreateFlags::CLOEXEC)?)
}

pub fn watch(queue: &File, file: &File, events: Option<PollEvents>) -> Result {
    let Some(events) = events else {
        return Ok(epoll::delete(queue, file)?);
    };
    let data = epoll::EventData::new_u64(file.as_raw_fd() as u64);
    let flags = epoll::EventFlags::from_bits_retain(events.bits()) | epoll::EventFlags::ET;
    match epoll::add(queue, file, data, flags) {
        Err(rustix::io::Errno::EXIST) => Ok(epoll::modify(queue, file, data, flags)?),
        result => Ok(result?),
    }
}

pub fn take_news(queue: &File) -> Result<Vec<RawFd>> {
    let mut events = [std::mem::MaybeUninit::uninit(); super::notifier::BATCH];
    let (events, _) = epoll::wait(queue, &mut events, Some(&Default::default()))?;
    Ok(events.iter().map(|event| { event.data }.u64() as RawFd).collect())
}

/// Whether a folder is in a mount of `/proc`.
pub fn is_process_file_system(folder: &File) -> bool {
    rustix::fs::fstatfs(folder).is_ok_and(|system| system.f_type == rustix::fs::PROC_SUPER_MAGIC)
}
