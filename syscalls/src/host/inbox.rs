//! Where the host's signals wait until the guest's signal code collects them.
//!
//! The handler writes a record to a pipe, which is all that a handler can safely do. The same
//! pipe wakes the thread that waits for such records.

use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::os::fd::{AsRawFd, OwnedFd};
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering};
use std::time::Duration;

use libc::c_int;
use rustix::event::{PollFd, PollFlags};
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use super::signal::{Arrival, Disposition, Thread, install};
use super::{family, lost_pages, os};
use crate::abi::signal::SigInfo;

/// The pipe of the inbox that receives the host's signals.
static RECEIVER: AtomicI32 = AtomicI32::new(-1);
/// Whether a handler has written to it since it was last read.
static DELIVERED: AtomicBool = AtomicBool::new(false);
static STARTED_IGNORING_PIPES: AtomicBool = AtomicBool::new(false);

/// Its size divides every pipe's atomic write, so records never mix.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Record {
    thread: Thread,
    arrival: Arrival,
    _padding: u32,
}

pub struct Inbox {
    reader: PipeReader,
    writer: PipeWriter,
}

impl Inbox {
    pub fn new() -> io::Result<Self> {
        let (reader, writer) = io::pipe()?;
        let prepare = |end: OwnedFd| -> io::Result<OwnedFd> {
            rustix::io::ioctl_fionbio(&end, true)?;
            // Out of the way of the numbers that a host program is given, if the limit allows.
            Ok(rustix::io::fcntl_dupfd_cloexec(&end, 900).unwrap_or(end))
        };
        Ok(Self { reader: prepare(reader.into())?.into(), writer: prepare(writer.into())?.into() })
    }

    /// Makes this the inbox of the whole host process.
    pub fn receive_signals(&self) {
        RECEIVER.store(self.writer.as_raw_fd(), Ordering::SeqCst);
    }

    /// In the child of a `fork`: swaps the pipe that the parent still uses for that of `fresh`.
    pub fn take_over(&self, fresh: Self) {
        let ends = [
            (fresh.reader.as_raw_fd(), self.reader.as_raw_fd()),
            (fresh.writer.as_raw_fd(), self.writer.as_raw_fd()),
        ];
        for (from, to) in ends {
            // SAFETY: both descriptors are ours, and stay open.
            unsafe {
                libc::dup2(from, to);
                libc::fcntl(to, libc::F_SETFD, libc::FD_CLOEXEC);
            }
        }
    }

    /// Whether a signal may be waiting. It costs no system call.
    pub fn has_mail(&self) -> bool {
        DELIVERED.load(Ordering::SeqCst)
    }

    /// Ends [`Self::wait`].
    pub fn nudge(&self) {
        // A full pipe ends it as well.
        let _ = (&self.writer).write(Record::new_zeroed().as_bytes());
    }

    /// Waits for a signal, a nudge or the timeout.
    pub fn wait(&self, timeout: Option<Duration>) {
        let timeout = timeout.and_then(|time| time.min(Duration::from_secs(3600)).try_into().ok());
        let _ =
            rustix::event::poll(&mut [PollFd::new(&self.reader, PollFlags::IN)], timeout.as_ref());
    }

    /// Takes every signal that has come, each with the thread that the host gave it to.
    pub fn collect(&self) -> Vec<(SigInfo, Thread)> {
        DELIVERED.store(false, Ordering::SeqCst);
        let mut signals = Vec::new();
        let mut record = Record::new_zeroed();
        while (&self.reader).read(record.as_mut_bytes()).is_ok_and(|len| len == size_of::<Record>())
        {
            match record.arrival.number {
                os::KICK => signals.extend(
                    family::collect(std::process::id())
                        .into_iter()
                        .map(|info| (info, record.thread)),
                ),
                _ => signals.extend(record.arrival.info().map(|info| (info, record.thread))),
            }
        }
        signals
    }
}

pub(super) extern "C" fn on_signal(
    number: c_int,
    info: &libc::siginfo_t,
    context: &libc::ucontext_t,
) {
    // SAFETY: `errno` is this thread's.
    let saved = unsafe { *os::errno_location() };
    let arrival = Arrival::of(info);
    let may_be_fault =
        [libc::SIGSEGV, libc::SIGBUS, libc::SIGILL, libc::SIGFPE, libc::SIGTRAP].contains(&number);
    if may_be_fault && os::is_fault(info, context) {
        // SAFETY: a fault has an address.
        let is_guests =
            number == libc::SIGBUS && lost_pages::patch(unsafe { info.si_addr() } as usize);
        if !is_guests {
            // The instruction is ours, and will now fault again for good.
            install(number, Disposition::Default);
        }
    } else if number != os::KICK || family::has_letters() {
        let record = Record { thread: Thread::current(), arrival, _padding: 0 };
        // SAFETY: the pointer and length are those of `record`. With no receiver the write fails.
        unsafe {
            libc::write(
                RECEIVER.load(Ordering::SeqCst),
                record.as_bytes().as_ptr().cast(),
                size_of::<Record>(),
            )
        };
        DELIVERED.store(true, Ordering::SeqCst);
    }
    // SAFETY: `errno` is this thread's.
    unsafe { *os::errno_location() = saved };
}

/// Whether `SIGPIPE` was ignored before Rust's runtime ignored it.
pub(super) fn started_ignoring_pipes() -> bool {
    STARTED_IGNORING_PIPES.load(Ordering::Relaxed)
}

#[used]
#[cfg_attr(target_os = "linux", unsafe(link_section = ".init_array"))]
#[cfg_attr(target_os = "macos", unsafe(link_section = "__DATA,__mod_init_func"))]
static BEFORE_MAIN: extern "C" fn() = {
    extern "C" fn look_at_sigpipe() {
        // SAFETY: zeroes are a valid value of this C struct, which is then a place for the result.
        let action = unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(libc::SIGPIPE, std::ptr::null(), &mut action);
            action
        };
        STARTED_IGNORING_PIPES.store(action.sa_sigaction == libc::SIG_IGN, Ordering::Relaxed);
    }
    look_at_sigpipe
};
