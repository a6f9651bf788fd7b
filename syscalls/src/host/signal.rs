//! The host's signals: their numbers, sending them, and what the process does with them.

use std::ptr;
use std::time::Duration;

use libc::c_int;
use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::errno::check;
use super::numbers;
use super::tables::SIGNALS;
use super::{family, inbox, os, resources};
use crate::abi::process::{Resource, Rlimit64};
use crate::abi::signal::{ChildEvent, SigInfo, SigSet};
use crate::abi::{Errno, Result, Signal};

fn to_host(signal: Signal) -> Option<c_int> {
    numbers::to_host(&[SIGNALS], signal).or_else(|| os::own_signal(signal))
}

pub(super) fn to_guest(number: c_int) -> Option<Signal> {
    let same =
        || Signal::new(number.try_into().ok()?).filter(|&signal| os::own_signal(signal).is_some());
    numbers::to_guest(&[SIGNALS], number).or_else(same)
}

/// The parts of a host's `siginfo_t` that matter to the guest. A handler may make one.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct Arrival {
    pub number: c_int,
    pub code: i32,
    pub pid: u32,
    uid: u32,
    value: u32,
}

impl Arrival {
    pub fn of(info: &libc::siginfo_t) -> Self {
        // SAFETY: every member of the union is plain data.
        let (pid, uid) = unsafe { (info.si_pid() as u32, info.si_uid()) };
        Self {
            number: info.si_signo,
            code: os::signal_code(info),
            pid,
            uid,
            value: os::signal_value(info),
        }
    }

    pub fn info(self) -> Option<SigInfo> {
        let signal = to_guest(self.number)?;
        let names_a_signal = signal == Signal::CHLD && self.code > ChildEvent::EXITED.0;
        let cause = to_guest(self.value as c_int).filter(|_| names_a_signal);
        Some(SigInfo::new(
            signal,
            self.code,
            [self.pid, self.uid, cause.map_or(self.value, |cause| cause.number().into())],
        ))
    }
}

/// What the host process does with a signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Disposition {
    Default,
    Ignore,
    /// Put it in the inbox.
    Catch {
        /// `SA_NOCLDSTOP`
        quiet_stops: bool,
        /// `SA_NOCLDWAIT`
        reap: bool,
    },
}

impl Disposition {
    pub const CATCH: Self = Self::Catch { quiet_stops: false, reap: false };
}

/// Does nothing for a signal that the host lacks, or that cannot be caught.
pub fn set_disposition(signal: Signal, disposition: Disposition) {
    if let Some(number) = to_host(signal) {
        install(number, disposition);
    }
}

/// Makes [`Thread::kick`] harmless, and lets the inbox hear of letters.
pub fn catch_kicks() {
    install(os::KICK, Disposition::CATCH);
}

pub(super) fn install(number: c_int, disposition: Disposition) -> libc::sigaction {
    // SAFETY: zeroes are a valid value of this C struct, and the handler has the signature that
    // `SA_SIGINFO` asks for and does only what a handler may.
    unsafe {
        let [mut action, mut old]: [libc::sigaction; 2] = std::mem::zeroed();
        libc::sigfillset(&mut action.sa_mask);
        action.sa_sigaction = match disposition {
            Disposition::Default => libc::SIG_DFL,
            Disposition::Ignore => libc::SIG_IGN,
            Disposition::Catch { quiet_stops, reap } => {
                let for_children = c_int::from(quiet_stops) * libc::SA_NOCLDSTOP
                    + c_int::from(reap) * libc::SA_NOCLDWAIT;
                action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK | for_children;
                inbox::on_signal as *const () as usize
            }
        };
        libc::sigaction(number, &action, &mut old);
        old
    }
}

/// The signals that the process was started with ignored.
pub fn ignored() -> SigSet {
    let is_ignored = |number| {
        // SAFETY: zeroes are a valid value of this C struct, which is then a place for the result.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(number, ptr::null(), &mut action) == 0
                && action.sa_sigaction == libc::SIG_IGN
        }
    };
    // Rust's runtime ignores `SIGPIPE` before `main`.
    let inherited = |&signal: &Signal| {
        if signal == Signal::PIPE {
            inbox::started_ignoring_pipes()
        } else {
            to_host(signal).is_some_and(is_ignored)
        }
    };
    Signal::all().filter(inherited).collect()
}

/// The calling thread's mask, changed for as long as this lives.
pub struct Masked(libc::sigset_t);

impl Masked {
    /// Blocks all that can be blocked.
    pub fn everything() -> Self {
        let mut all = host_set(SigSet::EMPTY);
        // SAFETY: the pointer is to a whole set.
        unsafe { libc::sigfillset(&mut all) };
        Self(swap_mask(&all))
    }

    /// What was blocked before.
    pub fn before(&self) -> SigSet {
        // SAFETY: the pointer is to a whole set.
        let is_member = |number| unsafe { libc::sigismember(&self.0, number) == 1 };
        Signal::all().filter(|&signal| to_host(signal).is_some_and(is_member)).collect()
    }
}

impl Drop for Masked {
    fn drop(&mut self) {
        swap_mask(&self.0);
    }
}

/// Sets the calling thread's mask.
pub fn set_mask(blocked: SigSet) {
    swap_mask(&host_set(blocked));
}

fn host_set(signals: SigSet) -> libc::sigset_t {
    // SAFETY: zeroes are a valid value of this C type, and each pointer is to a whole set.
    unsafe {
        let mut set = std::mem::zeroed();
        libc::sigemptyset(&mut set);
        signals.iter().filter_map(to_host).for_each(|number| _ = libc::sigaddset(&mut set, number));
        set
    }
}

fn swap_mask(new: &libc::sigset_t) -> libc::sigset_t {
    let mut old = *new;
    // SAFETY: both pointers are to whole sets.
    unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, new, &mut old) };
    old
}

/// Sends a signal as `kill` does, to a process or a group. With none, only checks that it could.
pub fn kill(pid: i32, signal: Option<Signal>) -> Result {
    match signal.map(|signal| to_host(signal).ok_or(signal)) {
        None => raw_kill(pid, 0),
        Some(Ok(number)) => raw_kill(pid, number),
        Some(Err(signal)) => send_letter(
            pid,
            SigInfo::new(signal, SigInfo::USER, [std::process::id(), super::uid(), 0]),
        ),
    }
}

/// Sends a signal with a value to one process.
pub fn queue(pid: i32, signal: Signal, info: SigInfo) -> Result {
    let by_host = to_host(signal).and_then(|number| os::queue_signal(pid, number, info.fields[2]));
    by_host.unwrap_or_else(|| send_letter(pid, info))
}

/// Sends what the host's own signals cannot carry. Only a process of the family can receive it.
fn send_letter(pid: i32, info: SigInfo) -> Result {
    raw_kill(pid, 0)?;
    if !family::is_member(pid) {
        return Err(Errno::EINVAL);
    }
    family::post(pid as u32, info)?;
    raw_kill(pid, os::KICK)
}

pub(super) fn raw_kill(pid: i32, number: c_int) -> Result {
    // SAFETY: it takes no pointers.
    check(unsafe { libc::kill(pid, number) }).map(drop)
}

/// Takes the default action of `signal`, which for a stop returns when the process continues.
pub fn take_default_action(signal: Signal) {
    let number = to_host(signal).unwrap_or(libc::SIGKILL);
    let old = install(number, Disposition::Default);
    let _restored = Masked::everything();
    set_mask(!SigSet::from(signal));
    // SAFETY: `old` is what the host gave us.
    unsafe {
        libc::raise(number);
        libc::sigaction(number, &old, ptr::null_mut());
    }
}

/// Dies of `signal`, or of `SIGKILL` if the host lacks it, leaving no core file of the emulator.
pub fn die_of(signal: Signal) -> ! {
    let _ = resources::set_limit(Resource::CORE, Rlimit64::default());
    os::forbid_core_dump();
    take_default_action(signal);
    super::exit_now(128 + signal.number())
}

/// A host thread. Whoever keeps one must forget it before that thread ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub struct Thread(usize);

impl Thread {
    pub fn current() -> Self {
        // SAFETY: it has no preconditions.
        Self(unsafe { libc::pthread_self() } as _)
    }

    /// Makes the call that it is blocked in fail with `EINTR`.
    pub fn kick(self) {
        // SAFETY: the thread has not ended.
        unsafe { libc::pthread_kill(self.0 as _, os::KICK) };
    }

    pub fn cpu_time(self) -> Result<Duration> {
        os::thread_cpu_time(self.0 as _)
    }
}
