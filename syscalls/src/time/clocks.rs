//! Reading clocks, and sleeping on them.

use std::time::Duration;

use crate::abi::time::{Clock, TimeFormat, TimerFlags, Timespec, Timeval, Timezone};
use crate::abi::{Errno, Result};
use crate::handler::Context;
use crate::host::time;
use crate::signal::waiting::Deadline;
use crate::user::{Out, Ptr};

/// What a clock id names.
enum Source {
    Fixed(Clock),
    /// The CPU time of another thread of this process.
    Thread(u32),
}

/// A negative id holds the complement of a process or thread id above three bits of kind.
fn source(cx: &Context<'_>, clock: Clock) -> Result<Source> {
    const OF_THREAD: i32 = 4;
    let id = !(clock.0 >> 3) as u32;
    Ok(match clock.0 & OF_THREAD != 0 {
        _ if clock.0 >= 0 => Source::Fixed(clock),
        true if [0, cx.task.tid].contains(&id) => Source::Fixed(Clock::THREAD_CPUTIME_ID),
        true if cx.task.process.threads.lock().contains(id) => Source::Thread(id),
        false if [0, cx.task.pid].contains(&id) => Source::Fixed(Clock::PROCESS_CPUTIME_ID),
        _ => return Err(Errno::EINVAL),
    })
}

/// The clock for a sleep or a timer.
pub(super) fn for_waiting(cx: &Context<'_>, clock: Clock) -> Result<Clock> {
    match source(cx, clock)? {
        Source::Fixed(Clock::MONOTONIC_RAW | Clock::REALTIME_COARSE | Clock::MONOTONIC_COARSE) => {
            Err(Errno::EOPNOTSUPP)
        }
        Source::Fixed(Clock::THREAD_CPUTIME_ID) | Source::Thread(_) => Err(Errno::EINVAL),
        Source::Fixed(clock) => time::now(clock).map(|_| clock),
    }
}

pub fn clock_gettime<T: TimeFormat>(cx: &mut Context<'_>, clock: Clock, out: Out<T>) -> Result {
    let now = match source(cx, clock)? {
        Source::Fixed(clock) => time::now(clock)?,
        Source::Thread(tid) => {
            let mut signals = cx.task.signals.lock();
            signals.thread(tid).host.map_or(Ok(Duration::ZERO), |thread| thread.cpu_time())?
        }
    };
    out.write(cx.guest, T::from_duration(now))
}

pub fn clock_settime<T: TimeFormat>(cx: &mut Context<'_>, clock: Clock, new: Ptr<T>) -> Result {
    new.read(cx.guest)?.duration()?;
    Err(if clock == Clock::REALTIME { Errno::EPERM } else { Errno::EINVAL })
}

pub fn clock_getres<T: TimeFormat>(cx: &mut Context<'_>, clock: Clock, out: Out<T>) -> Result {
    let clock = match source(cx, clock)? {
        Source::Fixed(clock) => clock,
        Source::Thread(_) => Clock::THREAD_CPUTIME_ID,
    };
    out.write_optional(cx.guest, T::from_duration(time::resolution(clock)?))
}

pub fn time(cx: &mut Context<'_>, out: Out<u32>) -> Result<u32> {
    let seconds = time::now(Clock::REALTIME)?.as_secs() as u32;
    out.write_optional(cx.guest, seconds)?;
    Ok(seconds)
}

pub fn gettimeofday(cx: &mut Context<'_>, out: Out<Timeval>, zone: Out<Timezone>) -> Result {
    out.write_optional(cx.guest, Timeval::from_duration(time::now(Clock::REALTIME)?))?;
    zone.write_optional(cx.guest, Timezone::default())
}

pub fn nanosleep(cx: &mut Context<'_>, length: Ptr<Timespec>, left: Out<Timespec>) -> Result {
    clock_nanosleep(cx, Clock::MONOTONIC, TimerFlags::empty(), length, left)
}

pub fn clock_nanosleep<T: TimeFormat>(
    cx: &mut Context<'_>,
    clock: Clock,
    flags: TimerFlags,
    when: Ptr<T>,
    left: Out<T>,
) -> Result {
    let clock = for_waiting(cx, clock)?;
    let when = when.read(cx.guest)?.duration()?;
    let is_absolute = flags.contains(TimerFlags::ABSTIME);
    let until = match clock {
        _ if is_absolute => Deadline { clock, at: when },
        Clock::PROCESS_CPUTIME_ID => Deadline { clock, at: time::now(clock)?.saturating_add(when) },
        _ => cx.deadline_after(when),
    };
    cx.sleep_through(Some(until)).or_else(|error| {
        if !is_absolute {
            left.write_optional(cx.guest, T::from_duration(until.left()))?;
        }
        Err(error.not_restarted())
    })
}
