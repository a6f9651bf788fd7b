//! Clocks, and the three ways to write a time.

use std::time::Duration;

use super::declare::{constants, flags, records};
use super::{Errno, Record, Result};

/// The ticks in a second of `times` and `AT_CLKTCK`.
pub const TICKS_PER_SECOND: u32 = 100;

/// A length of time in those ticks.
pub(crate) fn ticks(time: Duration) -> u32 {
    (time.as_millis() * u128::from(TICKS_PER_SECOND) / 1000) as u32
}

/// Seconds and nanoseconds, wide enough for any guest struct, and not yet checked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Time {
    pub seconds: i64,
    pub nanoseconds: i64,
}

impl Time {
    /// `UTIME_NOW`, in `nanoseconds`.
    pub const NOW: i64 = (1 << 30) - 1;
    /// `UTIME_OMIT`, in `nanoseconds`.
    pub const OMIT: i64 = (1 << 30) - 2;

    /// Whether `nanoseconds` is a fraction of a second.
    pub fn is_normal(self) -> bool {
        (0..1_000_000_000).contains(&self.nanoseconds)
    }
}

impl From<Duration> for Time {
    fn from(duration: Duration) -> Self {
        Self {
            seconds: duration.as_secs().try_into().unwrap_or(i64::MAX),
            nanoseconds: duration.subsec_nanos().into(),
        }
    }
}

/// A struct that holds a time. Handlers are generic over it, so that one serves
/// both the 32-bit and the 64-bit form of a call.
pub trait TimeFormat: Record {
    /// Widens the time.
    fn time(self) -> Time;

    /// Narrows a time.
    fn from_time(time: Time) -> Self;

    /// The time as a length, or `EINVAL` if it is negative or malformed.
    fn duration(self) -> Result<Duration> {
        let time = self.time();
        match u64::try_from(time.seconds) {
            Ok(seconds) if time.is_normal() => Ok(Duration::new(seconds, time.nanoseconds as u32)),
            _ => Err(Errno::EINVAL),
        }
    }

    /// Narrows a length of time.
    fn from_duration(duration: Duration) -> Self {
        Self::from_time(duration.into())
    }
}

impl TimeFormat for Timespec {
    fn time(self) -> Time {
        Time { seconds: self.tv_sec.into(), nanoseconds: self.tv_nsec.into() }
    }

    fn from_time(time: Time) -> Self {
        Self { tv_sec: time.seconds as i32, tv_nsec: time.nanoseconds as i32 }
    }
}

impl TimeFormat for Timespec64 {
    fn time(self) -> Time {
        Time { seconds: self.tv_sec, nanoseconds: self.tv_nsec.into() }
    }

    fn from_time(time: Time) -> Self {
        Self { tv_sec: time.seconds, tv_nsec: time.nanoseconds as i32, _pad: 0 }
    }
}

impl TimeFormat for Timeval {
    fn time(self) -> Time {
        Time { seconds: self.tv_sec.into(), nanoseconds: i64::from(self.tv_usec) * 1000 }
    }

    fn from_time(time: Time) -> Self {
        Self { tv_sec: time.seconds as i32, tv_usec: (time.nanoseconds / 1000) as i32 }
    }
}

constants! {
    /// `clockid_t`. A negative one is the CPU clock of a process or thread.
    Clock "CLOCK_" {
        REALTIME = 0, MONOTONIC = 1, PROCESS_CPUTIME_ID = 2, THREAD_CPUTIME_ID = 3,
        MONOTONIC_RAW = 4, REALTIME_COARSE = 5, MONOTONIC_COARSE = 6, BOOTTIME = 7, TAI = 11,
    }

    /// One of the three interval timers.
    Timer "ITIMER_" { REAL = 0, VIRTUAL = 1, PROF = 2 }
}

flags! {
    /// Flags of `clock_nanosleep`.
    TimerFlags "TIMER_" { ABSTIME = 1 }
}

records! {
    /// `struct old_timespec32`
    Timespec [8] { tv_sec: i32, tv_nsec: i32 }

    /// `struct __kernel_timespec`. Linux ignores the upper half of a 32-bit program's `tv_nsec`.
    Timespec64 [16] { tv_sec: i64, tv_nsec: i32, _pad: u32 }

    /// `struct timeval`
    Timeval [8] { tv_sec: i32, tv_usec: i32 }

    /// `struct timezone`
    Timezone [8] { tz_minuteswest: i32, tz_dsttime: i32 }

    /// `struct utimbuf`
    Utimbuf [8] { actime: i32, modtime: i32 }

    /// `struct tms`
    Tms [16] { tms_utime: u32, tms_stime: u32, tms_cutime: u32, tms_cstime: u32 }
}
