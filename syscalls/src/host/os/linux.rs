//! What only Linux does this way.

use std::ptr;
use std::time::Duration;

use libc::c_int;

use super::errno::check;
use super::identity::Triple;
use super::resources::Machine;
pub use super::tables::own::{CLOCKS, ERRORS, KICK, RESOURCES};
use crate::abi::{Errno, Result, Signal};

/// The bytes in a unit of `ru_maxrss`.
pub const RESIDENT_UNIT: u64 = 1024;

/// The most that the soft limit on descriptors may be.
pub const MOST_DESCRIPTORS: u64 = 1 << 20;

pub fn errno_location() -> *mut c_int {
    // SAFETY: it has no preconditions.
    unsafe { libc::__errno_location() }
}

/// The host's number for a signal that not every Unix has. The C library keeps 32 and 33.
pub fn own_signal(signal: Signal) -> Option<c_int> {
    let number = c_int::from(signal.number());
    let usable = signal == Signal::PWR || (libc::SIGRTMIN()..=libc::SIGRTMAX()).contains(&number);
    (usable && !super::portable()).then_some(number)
}

/// Whether a signal that faults raise was raised by one, and not sent.
pub fn is_fault(info: &libc::siginfo_t, _: &libc::ucontext_t) -> bool {
    info.si_code > 0
}

/// `si_code` as the guest knows it.
pub fn signal_code(info: &libc::siginfo_t) -> i32 {
    info.si_code
}

/// `si_value`, or a child's status.
pub fn signal_value(info: &libc::siginfo_t) -> u32 {
    // SAFETY: every member of the union is plain data, and the two lie at one offset.
    unsafe { info.si_status() as u32 }
}

/// Sends a signal with a value, if the host can.
pub fn queue_signal(pid: i32, signal: c_int, value: u32) -> Option<Result> {
    let value = libc::sigval { sival_ptr: ptr::without_provenance_mut(value as usize) };
    // SAFETY: the pointer is only a number to the kernel.
    (!super::portable()).then(|| check(unsafe { libc::sigqueue(pid, signal, value) }).map(drop))
}

pub fn thread_cpu_time(thread: libc::pthread_t) -> Result<Duration> {
    let mut clock = 0;
    // SAFETY: the caller keeps the thread alive, and `clock` is a place for the result.
    match unsafe { libc::pthread_getcpuclockid(thread, &mut clock) } {
        0 => super::time::read(clock, libc::clock_gettime),
        _ => Err(Errno::EINVAL),
    }
}

pub fn wait_on_word(word: usize, expected: u32, timeout: Option<Duration>) -> Result {
    let timeout = timeout.map(super::time::timespec);
    let timeout = timeout.as_ref().map_or(ptr::null(), ptr::from_ref);
    // SAFETY: the kernel checks the address and only reads there.
    check(unsafe { libc::syscall(libc::SYS_futex, word, libc::FUTEX_WAIT, expected, timeout) })
        .map(drop)
}

pub fn wake_word(word: usize, most: u32) -> u32 {
    // SAFETY: the kernel uses the address only as a name.
    unsafe { libc::syscall(libc::SYS_futex, word, libc::FUTEX_WAKE, most.min(i32::MAX as u32)) }
        .max(0) as u32
}

pub fn user_ids() -> Triple {
    let [mut real, mut effective, mut saved] = [0; 3];
    // SAFETY: the three are places for the result.
    unsafe { libc::getresuid(&mut real, &mut effective, &mut saved) };
    [real, effective, saved]
}

pub fn group_ids() -> Triple {
    let [mut real, mut effective, mut saved] = [0; 3];
    // SAFETY: the three are places for the result.
    unsafe { libc::getresgid(&mut real, &mut effective, &mut saved) };
    [real, effective, saved]
}

pub fn set_user_ids([real, effective, saved]: Triple) -> Result {
    // SAFETY: it takes no pointers.
    check(unsafe { libc::setresuid(real, effective, saved) }).map(drop)
}

pub fn set_group_ids([real, effective, saved]: Triple) -> Result {
    // SAFETY: it takes no pointers.
    check(unsafe { libc::setresgid(real, effective, saved) }).map(drop)
}

pub fn machine() -> Machine {
    let info = rustix::system::sysinfo();
    let unit = u64::from(info.mem_unit);
    Machine {
        total_memory: info.totalram * unit,
        free_memory: (info.freeram + info.bufferram) * unit,
    }
}

/// Asks for large pages. It is only a hint.
pub fn prefer_large_pages(start: usize, len: usize) {
    // SAFETY: this advice changes no byte and no permission.
    unsafe { libc::madvise(start as *mut _, len, libc::MADV_HUGEPAGE) };
}

/// What a mapping for compiled code needs beside its permissions.
pub const MAP_CODE: c_int = libc::MAP_NORESERVE;

/// # Safety
/// The bytes at `to` must be in such a mapping, and not be running.
pub unsafe fn write_code(to: *mut u8, code: &[u8]) {
    unsafe extern "C" {
        fn __clear_cache(start: *mut u8, end: *mut u8);
    }
    // SAFETY: the caller vouches for the range.
    unsafe {
        to.copy_from(code.as_ptr(), code.len());
        if !cfg!(target_arch = "x86_64") {
            __clear_cache(to, to.add(code.len()));
        }
    }
}

/// Linux has no switch between writing and running.
pub fn allow_running_code() {}

/// A `core_pattern` that is a pipe gets the dump whatever `RLIMIT_CORE` says.
pub fn forbid_core_dump() {
    let _ = rustix::process::set_dumpable_behavior(rustix::process::DumpableBehavior::NotDumpable);
}

/// A timer that sends this process `SIGCONT`, which even a stopped process acts on.
pub struct Reviver {
    timer: usize,
    /// A child of `fork` has a copy of this, and no timer.
    owner: u32,
}

impl Reviver {
    /// It fires after `first`, and from then on at each `interval`.
    pub fn start(first: Duration, interval: Duration) -> Option<Self> {
        if super::portable() {
            return None;
        }
        let mut timer = ptr::null_mut();
        // SAFETY: zeroes are a valid `sigevent`, and both pointers are to whole values.
        let made = unsafe {
            let mut event: libc::sigevent = std::mem::zeroed();
            (event.sigev_notify, event.sigev_signo) = (libc::SIGEV_SIGNAL, libc::SIGCONT);
            libc::timer_create(libc::CLOCK_MONOTONIC, &mut event, &mut timer)
        };
        check(made).ok()?;
        let [it_value, it_interval] = [first, interval].map(super::time::timespec);
        let times = libc::itimerspec { it_value, it_interval };
        // SAFETY: the timer exists, and `times` is a whole struct.
        unsafe { libc::timer_settime(timer, 0, &times, ptr::null_mut()) };
        Some(Self { timer: timer as usize, owner: std::process::id() })
    }
}

impl Drop for Reviver {
    fn drop(&mut self) {
        if self.owner == std::process::id() {
            // SAFETY: the timer exists, and nothing else knows it.
            unsafe { libc::timer_delete(self.timer as libc::timer_t) };
        }
    }
}
