//! What only Darwin does this way.

use std::ffi::CStr;
use std::ptr;
use std::time::Duration;

use libc::c_int;

use super::errno::check;
use super::identity::{KEEP, Triple};
use super::resources::Machine;
pub use super::tables::own::{CLOCKS, ERRORS, KICK, RESOURCES};
use crate::abi::signal::{ChildEvent, SigInfo};
use crate::abi::{Errno, Result, Signal};

/// The bytes in a unit of `ru_maxrss`.
pub const RESIDENT_UNIT: u64 = 1;

/// The most that the soft limit on descriptors may be: `OPEN_MAX`.
pub const MOST_DESCRIPTORS: u64 = 10240;

/// `UL_COMPARE_AND_WAIT_SHARED`
const SHARED_WORD: u32 = 3;
/// `ULF_WAKE_ALL`
const WAKE_ALL: u32 = 0x100;

unsafe extern "C" {
    fn __ulock_wait(operation: u32, address: usize, value: u64, timeout_us: u32) -> c_int;
    fn __ulock_wake(operation: u32, address: usize, value: u64) -> c_int;
}

pub fn errno_location() -> *mut c_int {
    // SAFETY: it has no preconditions.
    unsafe { libc::__error() }
}

/// The host's number for a signal that not every Unix has.
pub fn own_signal(_: Signal) -> Option<c_int> {
    None
}

/// Whether a signal that faults raise was raised by one, and not sent.
///
/// XNU's `sendsig` gives both a fault's `si_code` and no sender. But the thread's last exception
/// is a system call only if it has not just faulted.
#[cfg(target_arch = "aarch64")]
pub fn is_fault(_: &libc::siginfo_t, context: &libc::ucontext_t) -> bool {
    const SYSTEM_CALL: u32 = 0x15;
    // SAFETY: the kernel points this at the state that it saved for the handler.
    let syndrome = unsafe { (*context.uc_mcontext).__es.__esr };
    syndrome >> 26 != SYSTEM_CALL
}

#[cfg(not(target_arch = "aarch64"))]
pub fn is_fault(info: &libc::siginfo_t, _: &libc::ucontext_t) -> bool {
    info.si_pid == 0
}

/// `si_code` as the guest knows it, for a signal that is no fault. Darwin's does not tell `kill`
/// from the kernel, but a sender does.
pub fn signal_code(info: &libc::siginfo_t) -> i32 {
    match info.si_signo {
        libc::SIGCHLD
            if (ChildEvent::EXITED.0..=ChildEvent::CONTINUED.0).contains(&info.si_code) =>
        {
            info.si_code
        }
        libc::SIGSEGV | libc::SIGBUS | libc::SIGILL | libc::SIGFPE => SigInfo::USER,
        _ if info.si_pid != 0 => SigInfo::USER,
        _ => SigInfo::KERNEL,
    }
}

/// A child's status.
pub fn signal_value(info: &libc::siginfo_t) -> u32 {
    info.si_status as u32
}

/// Sends a signal with a value, if the host can.
pub fn queue_signal(_pid: i32, _signal: c_int, _value: u32) -> Option<Result> {
    None
}

pub fn thread_cpu_time(thread: libc::pthread_t) -> Result<Duration> {
    // SAFETY: zeroes are a valid value of this C struct.
    let mut info: libc::thread_basic_info = unsafe { std::mem::zeroed() };
    let mut count = libc::THREAD_BASIC_INFO_COUNT;
    // SAFETY: the caller keeps the thread alive, and `info` has room for `count` words.
    let status = unsafe {
        let port = libc::pthread_mach_thread_np(thread);
        libc::thread_info(port, libc::THREAD_BASIC_INFO as _, (&raw mut info).cast(), &mut count)
    };
    let length = |time: libc::time_value_t| {
        Duration::new(time.seconds as u64, time.microseconds as u32 * 1000)
    };
    (status == libc::KERN_SUCCESS)
        .then(|| length(info.user_time) + length(info.system_time))
        .ok_or(Errno::EINVAL)
}

pub fn wait_on_word(word: usize, expected: u32, timeout: Option<Duration>) -> Result {
    // Zero means no timeout. The caller waits again if this one is cut short.
    let microseconds = timeout.map_or(0, |time| time.as_micros().clamp(1, u32::MAX.into()) as u32);
    // SAFETY: the kernel checks the address and only reads there.
    match check(unsafe { __ulock_wait(SHARED_WORD, word, expected.into(), microseconds) }) {
        // XNU's `sys_ulock_wait2` will not page the word in. The caller does, by reading it again.
        Err(Errno::EFAULT | Errno::ENOMEM) => Ok(()),
        result => result.map(drop),
    }
}

/// XNU wakes one waiter or all, and gives no count. Nor can a loop count them: `ulock_wake` goes on
/// succeeding until the last one has run. A waiter must bear being woken for nothing.
pub fn wake_word(word: usize, most: u32) -> u32 {
    let operation = if most > 1 { SHARED_WORD | WAKE_ALL } else { SHARED_WORD };
    // SAFETY: the kernel uses the address only as a name. It fails when nobody waits.
    u32::from(most > 0 && unsafe { __ulock_wake(operation, word, 0) } == 0)
}

fn own_info() -> libc::proc_bsdinfo {
    // SAFETY: zeroes are a valid value of this C struct, and the size given is its own.
    unsafe {
        let mut info: libc::proc_bsdinfo = std::mem::zeroed();
        libc::proc_pidinfo(
            libc::getpid(),
            libc::PROC_PIDTBSDINFO,
            0,
            (&raw mut info).cast(),
            size_of_val(&info) as c_int,
        );
        info
    }
}

pub fn user_ids() -> Triple {
    let ids = super::ids();
    [ids.uid, ids.euid, own_info().pbi_svuid]
}

pub fn group_ids() -> Triple {
    let ids = super::ids();
    [ids.gid, ids.egid, own_info().pbi_svgid]
}

pub fn set_user_ids(wanted: Triple) -> Result {
    set_ids(wanted, user_ids(), libc::seteuid, libc::setreuid)
}

pub fn set_group_ids(wanted: Triple) -> Result {
    set_ids(wanted, group_ids(), libc::setegid, libc::setregid)
}

/// The saved id can only stay as it is, or follow the effective one.
fn set_ids(
    wanted: Triple,
    now: Triple,
    set_effective: unsafe extern "C" fn(u32) -> c_int,
    set_both: unsafe extern "C" fn(u32, u32) -> c_int,
) -> Result {
    let [real, effective, saved] =
        std::array::from_fn(|index| if wanted[index] == KEEP { now[index] } else { wanted[index] });
    let status = if [real, saved] == [now[0], now[2]] {
        // SAFETY: it takes no pointers.
        unsafe { set_effective(effective) }
    } else if saved == effective {
        // SAFETY: it takes no pointers.
        unsafe { set_both(real, effective) }
    } else {
        return Err(Errno::EPERM);
    };
    check(status).map(drop)
}

pub fn machine() -> Machine {
    Machine {
        total_memory: sysctl(c"hw.memsize"),
        free_memory: sysctl(c"vm.page_free_count") * super::memory::page_size() as u64,
    }
}

/// An integer of 32 or 64 bits, which on a little-endian host are read alike.
fn sysctl(name: &CStr) -> u64 {
    let (mut value, mut size) = (0u64, size_of::<u64>());
    // SAFETY: `value` has room for `size` bytes.
    unsafe {
        libc::sysctlbyname(name.as_ptr(), (&raw mut value).cast(), &mut size, ptr::null_mut(), 0)
    };
    value
}

/// Darwin takes no such hint.
pub fn prefer_large_pages(_: usize, _: usize) {}

/// What a mapping for compiled code needs beside its permissions.
pub const MAP_CODE: c_int = libc::MAP_JIT;

/// # Safety
/// The bytes at `to` must be in such a mapping, and not be running.
pub unsafe fn write_code(to: *mut u8, code: &[u8]) {
    unsafe extern "C" {
        fn sys_icache_invalidate(start: *mut u8, len: usize);
    }
    // SAFETY: the caller vouches for the range.
    unsafe {
        libc::pthread_jit_write_protect_np(0);
        to.copy_from(code.as_ptr(), code.len());
        allow_running_code();
        sys_icache_invalidate(to, code.len());
    }
}

/// Each thread can either write such mappings or run them, and Unicorn flips that switch too.
pub fn allow_running_code() {
    // SAFETY: it has no preconditions.
    unsafe { libc::pthread_jit_write_protect_np(1) };
}

/// Here `RLIMIT_CORE` is enough.
pub fn forbid_core_dump() {}

/// No timer of Darwin's can send `SIGCONT`.
pub struct Reviver;

impl Reviver {
    pub fn start(_first: Duration, _interval: Duration) -> Option<Self> {
        None
    }
}
