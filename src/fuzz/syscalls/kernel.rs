//! Plausible answers to the host layer's calls, with errors where the input asks for them. No call
//! blocks, and one that is not named here succeeds and does nothing.

#![allow(non_upper_case_globals, reason = "the calls have the names that libc gives them")]

use std::cell::{Cell, RefCell};

use libc::*;

use super::files::{Files, Short};
use super::request::{Answer, Request};

pub const PID: u32 = 4242;
const CHILD: usize = 4243;
const USER: u32 = 1000;
/// glibc keeps this signal for itself.
const SIGSETXID: c_int = 33;
/// After this many calls for one of the guest's, all fail.
const PATIENCE: u32 = 500;
const ERRORS: [c_int; 15] = [
    EINTR,
    EAGAIN,
    ENOENT,
    EINVAL,
    EACCES,
    EPERM,
    EEXIST,
    EPIPE,
    EMFILE,
    ENOTDIR,
    ELOOP,
    ESRCH,
    EINPROGRESS,
    ENOTCONN,
    EOPNOTSUPP,
];

#[derive(Default)]
pub struct Kernel {
    files: RefCell<Files>,
    /// The calls that could fail, since the guest's call began.
    calls: Cell<u32>,
    /// Which of those is to fail, and how.
    failure: Cell<Option<(u32, c_int)>>,
}

impl Kernel {
    /// Begins a call of the guest's. The low half of `luck` chooses an error, unless it is zero, and
    /// the high half the host's call that gets it.
    pub fn begin(&self, luck: u8) {
        let error = usize::from(luck & 15).checked_sub(1).map(|index| ERRORS[index]);
        self.failure.set(error.map(|error| (u32::from(luck >> 4), error)));
        self.calls.set(0);
    }

    pub fn answer(&self, call: &Request) -> Answer {
        // It is in use only if the mock itself has panicked.
        let files = &mut *self.files.try_borrow_mut().or(Err(EIO))?;
        if let Some(answer) = unfailing(call, files) {
            return answer;
        }
        let count = self.calls.replace(self.calls.get() + 1);
        match self.failure.get() {
            Some((unlucky, error)) if unlucky == count => Err(error),
            _ if count > PATIENCE => Err(EIO),
            _ => on_names(call, files),
        }
    }
}

/// The calls whose results do not depend on luck.
fn unfailing(call: &Request, files: &mut Files) -> Option<Answer> {
    Some(match call.number {
        SYS_getpid | SYS_gettid | SYS_getppid | SYS_getpgrp => Ok(PID as usize),
        SYS_getuid | SYS_geteuid | SYS_getgid | SYS_getegid => Ok(USER as usize),
        SYS_getresuid | SYS_getresgid => {
            (0..3).try_fold(0, |_, index| call.put(index, |id: &mut u32| *id = USER))
        }
        SYS_rt_sigaction | SYS_rt_sigprocmask | SYS_sched_yield | SYS_sync | SYS_umask => Ok(0),
        SYS_uname => call.put(0, |_: &mut utsname| {}),
        SYS_sysinfo => call.put(0, |it: &mut sysinfo| (it.totalram, it.mem_unit) = (1 << 33, 1)),
        SYS_clock_gettime | SYS_clock_getres => call.put(1, |it: &mut timespec| it.tv_nsec = 1),
        SYS_getrandom => Ok(call.fill(0, &[4; 256])),
        SYS_close => {
            files.close(call.int(0));
            Ok(0)
        }
        // A debug build asks this of each descriptor that it closes.
        SYS_fcntl if call.int(1) == F_GETFD => Ok(0),
        // `pthread_join` asks again until its thread has ended, and aborts at any error.
        SYS_futex if call.int(1) == FUTEX_WAIT_BITSET | FUTEX_CLOCK_REALTIME => Ok(0),
        // Or `setuid` and its kin would wait for every other thread to take this signal.
        SYS_tgkill if call.int(2) == SIGSETXID => Err(ESRCH),
        // Their callers fall back on older calls, or do without.
        SYS_clone3 | SYS_openat2 | SYS_statx | SYS_sched_getaffinity | SYS_timer_create => {
            Err(ENOSYS)
        }
        _ => return None,
    })
}

fn on_names(call: &Request, files: &mut Files) -> Answer {
    match call.number {
        SYS_open => open(files, call.path(0), call.int(1)),
        SYS_openat => open(files, call.path(1), call.int(2)),
        SYS_stat | SYS_lstat => status(call, 1, files, files.find(call.path(0))?),
        SYS_newfstatat if call.path(1).is_empty() && call.int(3) & AT_EMPTY_PATH != 0 => {
            let node = files.get(call.int(0)).0.node;
            status(call, 2, files, node)
        }
        SYS_newfstatat => status(call, 2, files, files.find(call.path(1))?),
        SYS_statfs | SYS_fstatfs => call.put(1, |it: &mut statfs| it.f_bsize = 4096),
        SYS_readlink => read_link(call, 0, files),
        SYS_readlinkat => read_link(call, 1, files),
        SYS_getcwd => Ok(call.fill(0, b"/folder\0")),
        SYS_symlinkat => files.make(call.path(2), S_IFLNK, call.path(0)).and(Ok(0)),
        SYS_unlink | SYS_unlinkat => {
            let node = files.find(call.path(usize::from(call.number == SYS_unlinkat)))?;
            files.nodes[node].name.resize(0);
            Ok(0)
        }
        _ => on_descriptors(call, files),
    }
}

fn on_descriptors(call: &Request, files: &mut Files) -> Answer {
    let descriptor = call.int(0);
    let (open, node) = files.get(descriptor);
    let (own_node, flags, size) = (open.node, open.flags, node.contents.get().len());
    match (call.number, call.int(1)) {
        (SYS_read, _) => files.read(descriptor, None, |bytes| call.fill(1, bytes)),
        (SYS_pread64, _) => files.read(descriptor, Some(call.args[3]), |it| call.fill(1, it)),
        (SYS_write, _) => files.write(descriptor, None, call.bytes(1)),
        (SYS_pwrite64, _) => files.write(descriptor, Some(call.args[3]), call.bytes(1)),
        (SYS_lseek, _) => {
            let from = [0, open.offset, size].get(call.args[2] & 7).copied().unwrap_or(0);
            let to = (from as i64).checked_add(call.args[1] as i64).filter(|&to| to >= 0);
            open.offset = to.ok_or(EINVAL)? as usize;
            Ok(open.offset)
        }
        (SYS_ftruncate, _) => {
            node.contents.resize(call.args[1]);
            Ok(0)
        }
        (SYS_fstat, _) => status(call, 1, files, own_node),
        (SYS_getdents64, _) => Ok(list(call, files)),
        (SYS_dup, _) | (SYS_fcntl, F_DUPFD | F_DUPFD_CLOEXEC) => files.open(own_node, flags),
        (SYS_fcntl, F_GETFL) => Ok(flags as usize),
        (SYS_fcntl, F_SETFL) => {
            open.flags = call.int(2);
            Ok(0)
        }
        (SYS_ioctl, request) => match request as u32 as Ioctl {
            FIONBIO => {
                let is_on = call.edit(2, 1, |value: &mut [c_int]| value[0] != 0);
                open.flags = flags & !O_NONBLOCK | if is_on { O_NONBLOCK } else { 0 };
                Ok(0)
            }
            FIONREAD => call.put(2, |count: &mut c_int| *count = size as c_int),
            TIOCGPTN | TIOCGPGRP | TIOCGSID => call.put(2, |number: &mut u32| *number = PID),
            TCGETS2 => call.put(2, |_: &mut termios2| {}),
            TIOCGWINSZ => call.put(2, |_: &mut winsize| {}),
            _ => Ok(0),
        },
        (SYS_poll | SYS_ppoll, _) => Ok(call.edit(0, call.args[1], |all: &mut [pollfd]| {
            for request in &mut *all {
                let is_empty = files.get(request.fd).1.contents.get().is_empty();
                request.revents =
                    request.events & if is_empty { POLLOUT } else { POLLIN | POLLOUT };
            }
            all.iter().filter(|request| request.revents != 0).count()
        })),
        (SYS_memfd_create | SYS_epoll_create1, _) => {
            let node = files.make(b"", S_IFREG, b"")?;
            files.open(node, O_RDWR)
        }
        (SYS_pipe | SYS_pipe2, _) => {
            let node = files.make(b"", S_IFIFO, b"")?;
            let ends = [files.open(node, O_RDONLY)?, files.open(node, O_WRONLY)?];
            call.put(0, |pair: &mut [c_int; 2]| *pair = ends.map(|end| end as c_int))
        }
        _ => on_sockets(call, files),
    }
}

fn on_sockets(call: &Request, files: &mut Files) -> Answer {
    let (open, node) = files.get(call.int(0));
    let own_node = open.node;
    match call.number {
        SYS_socket | SYS_socketpair => {
            let new = files.make(b"", S_IFSOCK, b"")?;
            let node = &mut files.nodes[new];
            (node.style, node.address) = (call.int(1), Short::of(&call.int(0).to_le_bytes()[..2]));
            node.address.resize(if call.int(0) == AF_UNIX { 2 } else { size_of::<sockaddr_in6>() });
            let first = files.open(new, O_RDWR)?;
            if call.number == SYS_socket {
                return Ok(first);
            }
            let ends = [first, files.open(new, O_RDWR)?];
            call.put(3, |pair: &mut [c_int; 2]| *pair = ends.map(|end| end as c_int))
        }
        SYS_bind..=SYS_getpeername | SYS_connect..=SYS_recvmsg | SYS_getsockopt
            if node.mode & S_IFMT != S_IFSOCK =>
        {
            Err(ENOTSOCK)
        }
        SYS_bind | SYS_connect => {
            node.address = Short::of(call.bytes(1));
            Ok(0)
        }
        SYS_getsockname | SYS_getpeername => call.put_counted(1, node.address.get()),
        SYS_accept => call.put_counted(1, node.address.get()).and(files.open(own_node, O_RDWR)),
        SYS_getsockopt => {
            let mut value = Short::<32>::of(&[0; 32]);
            if (call.int(1), call.int(2)) == (SOL_SOCKET, SO_TYPE) {
                value.write(0, &node.style.to_le_bytes());
            }
            call.put_counted(3, value.get())
        }
        SYS_sendmsg => {
            let [data, controls, _] = call.message(1);
            let fits = controls.bytes(0).len() <= 128;
            node.controls = Short::of(if fits { controls.bytes(0) } else { &[] });
            files.write(call.int(0), None, data.bytes(0))
        }
        SYS_recvmsg => {
            let [data, controls, address] = call.message(1);
            let lengths =
                (controls.fill(0, node.controls.get()), address.fill(0, node.address.get()));
            call.edit(1, 1, |header: &mut [msghdr]| {
                (header[0].msg_controllen, header[0].msg_namelen) =
                    (lengths.0 as _, lengths.1 as _);
            });
            files.read(call.int(0), None, |bytes| data.fill(0, bytes))
        }
        _ => on_processes(call),
    }
}

fn on_processes(call: &Request) -> Answer {
    match call.number {
        SYS_mmap => call.map_zeroes(),
        SYS_futex if call.int(1) == FUTEX_WAIT => Err(EINTR),
        SYS_clone | SYS_fork | SYS_vfork | SYS_wait4 | SYS_getsid | SYS_getpgid => Ok(CHILD),
        SYS_execve => Err(ENOEXEC),
        SYS_getpriority => Ok(20),
        SYS_prlimit64 => {
            let most = if call.int(1) == RLIMIT_NOFILE as c_int { 1024 } else { RLIM_INFINITY };
            call.put(3, |limit: &mut rlimit| (limit.rlim_cur, limit.rlim_max) = (most, most))
        }
        _ => Ok(0),
    }
}

fn open(files: &mut Files, path: &[u8], flags: c_int) -> Answer {
    let node = match files.find(path) {
        Err(ENOENT) if flags & O_CREAT != 0 => files.make(path, S_IFREG, b""),
        found => found,
    };
    files.open(node?, flags)
}

fn status(call: &Request, index: usize, files: &Files, number: usize) -> Answer {
    let node = &files.nodes[number];
    call.put(index, |status: &mut stat| {
        (status.st_ino, status.st_mode, status.st_nlink) = (number as u64 + 1, node.mode, 1);
        (status.st_uid, status.st_gid, status.st_blksize) = (USER, USER, 4096);
        status.st_size = node.contents.get().len() as i64;
    })
}

fn read_link(call: &Request, index: usize, files: &Files) -> Answer {
    if call.path(index).starts_with(b"/proc/self/fd/") {
        return Ok(call.fill(index + 1, b"/folder"));
    }
    match &files.nodes[files.find(call.path(index))?] {
        link if link.mode & S_IFMT == S_IFLNK => Ok(call.fill(index + 1, link.contents.get())),
        _ => Err(EINVAL),
    }
}

/// Gives the next name, as a `linux_dirent64`.
fn list(call: &Request, files: &mut Files) -> usize {
    const RECORD: usize = 56;
    let from = files.get(call.int(0)).0.offset;
    let mut rest = files.nodes.iter().enumerate().skip(from);
    let Some((number, node)) = rest.find(|(_, node)| !node.name.get().is_empty()) else { return 0 };
    let mut record = Short::<RECORD>::of(&[0; RECORD]);
    record.write(std::mem::offset_of!(dirent64, d_ino), &(number + 1).to_le_bytes());
    record.write(std::mem::offset_of!(dirent64, d_reclen), &[RECORD as u8]);
    record.write(std::mem::offset_of!(dirent64, d_name), node.name.get());
    files.get(call.int(0)).0.offset = number + 1;
    call.fill(1, record.get())
}
