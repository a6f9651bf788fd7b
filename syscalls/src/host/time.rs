//! The host's clocks.

use std::time::Duration;

use super::errno::check;
use super::numbers::to_host;
use super::os;
pub use super::os::Reviver;
use super::tables::CLOCKS;
use crate::abi::time::Clock;
use crate::abi::{Errno, Result};

/// `clock_gettime` or `clock_getres`.
type Reader = unsafe extern "C" fn(libc::clockid_t, *mut libc::timespec) -> libc::c_int;

/// The time on one of the fixed clocks.
pub fn now(clock: Clock) -> Result<Duration> {
    read(id(clock)?, libc::clock_gettime)
}

/// The step of one of the fixed clocks.
pub fn resolution(clock: Clock) -> Result<Duration> {
    read(id(clock)?, libc::clock_getres)
}

/// Nanoseconds on a clock that every process shares and that never steps back.
pub fn monotonic_ns() -> u64 {
    now(Clock::MONOTONIC).unwrap_or_default().as_nanos() as u64
}

fn id(clock: Clock) -> Result<libc::clockid_t> {
    to_host(&[CLOCKS, os::CLOCKS], clock).ok_or(Errno::EINVAL)
}

pub(super) fn read(clock: libc::clockid_t, reader: Reader) -> Result<Duration> {
    let mut time = timespec(Duration::ZERO);
    // SAFETY: `time` is a place for the result.
    check(unsafe { reader(clock, &mut time) })?;
    Ok(Duration::new(time.tv_sec.max(0) as u64, time.tv_nsec as u32))
}

pub(super) fn timespec(time: Duration) -> libc::timespec {
    libc::timespec {
        tv_sec: time.as_secs().min(i32::MAX as u64) as _,
        tv_nsec: time.subsec_nanos().into(),
    }
}

/// Sets the host's own `ITIMER_REAL`, which outlives `execve`, and returns what it was: the
/// time left and the interval.
pub fn swap_alarm(left: Duration, interval: Duration) -> (Duration, Duration) {
    // XNU's `itimerfix` refuses more.
    const LONGEST: Duration = Duration::from_secs(100_000_000);
    let timeval = |time: Duration| libc::timeval {
        tv_sec: timespec(time.min(LONGEST)).tv_sec,
        tv_usec: time.subsec_micros() as _,
    };
    let new = libc::itimerval { it_value: timeval(left), it_interval: timeval(interval) };
    let mut old = new;
    // SAFETY: both pointers are to whole structs.
    unsafe { libc::setitimer(libc::ITIMER_REAL, &new, &mut old) };
    (duration(old.it_value), duration(old.it_interval))
}

pub(super) fn duration(time: libc::timeval) -> Duration {
    Duration::new(time.tv_sec as u64, time.tv_usec as u32 * 1000)
}
