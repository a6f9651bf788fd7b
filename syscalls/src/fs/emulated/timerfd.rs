//! `timerfd`: a deadline in shared memory. Expirations are counted when somebody looks.

use std::time::Duration;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::{Emulated, install, readable_if};
use crate::abi::fs::{Fd, OpenFlags, PollEvents, TimerFdFlags};
use crate::abi::time::{Clock, TimeFormat};
use crate::abi::{Errno, Result};
use crate::fs::readiness::{Wait, announce_change};
use crate::handler::Context;
use crate::host::fs::shared::SharedCell;
use crate::host::time;
use crate::user::{Out, Ptr};

/// How soon a sleeper notices that the clock was set, or that another process set the timer.
const RECHECK: Duration = Duration::from_millis(250);

/// Times are in nanoseconds.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Schedule {
    /// The first expiration that has not been read, or zero if there will be none.
    next: u64,
    interval: u64,
}

impl Schedule {
    fn expirations(self, now: u64) -> u64 {
        match now.checked_sub(self.next).filter(|_| self.next != 0) {
            Some(late) => 1 + late.checked_div(self.interval).unwrap_or(0),
            None => 0,
        }
    }

    /// What it is once its expirations have been read.
    fn caught_up(self, now: u64) -> Self {
        match self.expirations(now) {
            1.. if self.interval == 0 => Self { next: 0, ..self },
            count => {
                Self { next: self.next.saturating_add(count.saturating_mul(self.interval)), ..self }
            }
        }
    }

    /// As a `struct itimerspec`: the interval, and the time to the next expiration.
    fn report<T: TimeFormat>(self, now: u64) -> [T; 2] {
        [self.interval, self.caught_up(now).next.saturating_sub(now)]
            .map(|time| T::from_duration(Duration::from_nanos(time)))
    }
}

struct TimerFd {
    clock: Clock,
    schedule: SharedCell<Schedule>,
}

fn nanoseconds(time: Duration) -> u64 {
    time.as_nanos().min(i64::MAX as u128) as u64
}

impl TimerFd {
    fn with<R>(&self, action: impl FnOnce(&mut Schedule, u64) -> R) -> R {
        self.schedule.with(|schedule| {
            action(schedule, nanoseconds(time::now(self.clock).unwrap_or_default()))
        })
    }
}

impl Emulated for TimerFd {
    fn name(&self) -> &'static str {
        "timerfd"
    }

    fn ready(&self, _: &mut Context<'_>) -> Result<PollEvents> {
        Ok(readable_if(self.with(|schedule, now| schedule.expirations(now)) > 0))
    }

    fn watch(&self, events: PollEvents, wait: &mut Wait) {
        if events.contains(PollEvents::IN) {
            wait.at_most(RECHECK);
            if let Some(left) = self.with(|schedule, now| {
                (schedule.next != 0).then(|| schedule.next.saturating_sub(now))
            }) {
                wait.at_most(Duration::from_nanos(left));
            }
        }
    }

    fn edition(&self, _: &mut Context<'_>) -> u64 {
        self.with(|schedule, _| schedule.next)
    }

    fn read(&self, cx: &mut Context<'_>, len: usize) -> Result<Vec<u8>> {
        if len < size_of::<u64>() {
            return Err(Errno::EINVAL);
        }
        match self.with(|schedule, now| {
            std::mem::replace(schedule, schedule.caught_up(now)).expirations(now)
        }) {
            0 => Err(Errno::EAGAIN),
            count => {
                announce_change(cx);
                Ok(count.as_bytes().into())
            }
        }
    }
}

pub fn timerfd_create(cx: &mut Context<'_>, clock: Clock, flags: OpenFlags) -> Result<Fd> {
    if !matches!(clock, Clock::REALTIME | Clock::MONOTONIC | Clock::BOOTTIME) {
        return Err(Errno::EINVAL);
    }
    install(cx, TimerFd { clock, schedule: SharedCell::new()? }, flags)
}

pub fn timerfd_settime<T: TimeFormat>(
    cx: &mut Context<'_>,
    fd: Fd,
    flags: TimerFdFlags,
    new: Ptr<[T; 2]>,
    old: Out<[T; 2]>,
) -> Result {
    let [interval, first] = new.read(cx.guest)?.map(|time| time.duration().map(nanoseconds));
    let (interval, first) = (interval?, first?);
    let is_relative = !flags.known()?.contains(TimerFdFlags::ABSTIME) && first != 0;
    let previous = cx.file(fd)?.emulated::<TimerFd>()?.with(|schedule, now| {
        std::mem::replace(
            schedule,
            Schedule { next: if is_relative { now + first } else { first }, interval },
        )
        .report(now)
    });
    announce_change(cx);
    old.write_optional(cx.guest, previous)
}

pub fn timerfd_gettime<T: TimeFormat>(cx: &mut Context<'_>, fd: Fd, result: Out<[T; 2]>) -> Result {
    let current = cx.file(fd)?.emulated::<TimerFd>()?.with(|schedule, now| schedule.report(now));
    result.write(cx.guest, current)
}
