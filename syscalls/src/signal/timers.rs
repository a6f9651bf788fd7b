//! Interval timers and POSIX timers, as deadlines that the courier watches.

use std::collections::BTreeMap;
use std::time::Duration;

use super::state::{State, Target};
use crate::abi::signal::SigInfo;
use crate::abi::time::{Clock, Timer as Which};
use crate::abi::{Errno, Result, Signal};
use crate::host::time;

/// The most POSIX timers that a process may have.
const MOST: usize = 1 << 16;
/// A shorter interval would keep the courier from sleeping. The expiries in between are overruns.
const SHORTEST_REST: Duration = Duration::from_micros(50);

/// What a timer is set to. It is off if nothing is left.
#[derive(Clone, Copy, Debug, Default)]
pub struct Setting {
    pub left: Duration,
    pub interval: Duration,
}

/// The signal that a timer sends.
#[derive(Clone, Copy)]
pub struct Notice {
    pub target: Target,
    pub signal: Signal,
    pub info: SigInfo,
}

pub struct Timer {
    pub clock: Clock,
    /// The expiries that were missed before its last signal was taken.
    pub overrun: u32,
    notice: Option<Notice>,
    due: Option<Duration>,
    interval: Duration,
}

impl Timer {
    fn new(clock: Clock, notice: Option<Notice>) -> Self {
        Self { clock, overrun: 0, notice, due: None, interval: Duration::ZERO }
    }

    fn now(&self) -> Duration {
        time::now(self.clock).unwrap_or_default()
    }

    pub fn get(&self) -> Setting {
        // One that is about to fire must not look as if it were off.
        let left = self.due.map(|due| due.saturating_sub(self.now()).max(Duration::from_micros(1)));
        Setting { left: left.unwrap_or_default(), interval: self.interval }
    }

    /// Returns the old setting. The courier needs a nudge afterwards.
    pub fn set(&mut self, new: Setting, is_absolute: bool) -> Setting {
        let old = self.get();
        let origin = if is_absolute { Duration::ZERO } else { self.now() };
        self.due = (!new.left.is_zero()).then(|| origin.saturating_add(new.left));
        self.interval = if self.due.is_some() { new.interval } else { Duration::ZERO };
        self.overrun = 0;
        old
    }

    /// Moves the timer on, and returns how often it has expired.
    fn expire(&mut self) -> Option<u32> {
        let now = self.due.map(|_| self.now())?;
        let late = now.checked_sub(self.due?)?.as_nanos();
        let step = self.interval.as_nanos();
        self.due = late
            .checked_rem(step)
            .map(|into| now.saturating_add(self.interval) - Duration::from_nanos(into as u64));
        Some(late.checked_div(step).unwrap_or(0).min(i32::MAX as u128) as u32 + 1)
    }
}

pub struct Timers {
    interval: [Timer; 3],
    posix: BTreeMap<u32, Timer>,
    next_id: u32,
}

impl Default for Timers {
    fn default() -> Self {
        let kinds = [
            (Clock::MONOTONIC, Signal::ALRM),
            (Clock::PROCESS_CPUTIME_ID, Signal::VTALRM),
            (Clock::PROCESS_CPUTIME_ID, Signal::PROF),
        ];
        let notice = |signal| Notice {
            target: Target::Process,
            signal,
            info: SigInfo::new(signal, SigInfo::KERNEL, [0; 3]),
        };
        Self {
            interval: kinds.map(|(clock, signal)| Timer::new(clock, Some(notice(signal)))),
            posix: BTreeMap::new(),
            next_id: 0,
        }
    }
}

impl Timers {
    pub fn interval(&mut self, which: Which) -> Result<&mut Timer> {
        self.interval.get_mut(which.0 as usize).ok_or(Errno::EINVAL)
    }

    /// Sets `ITIMER_REAL`, and returns its old setting.
    pub fn set_alarm(&mut self, new: Setting) -> Setting {
        self.interval[Which::REAL.0 as usize].set(new, false)
    }

    /// Makes a POSIX timer. `notice` is given its id.
    pub fn create(
        &mut self,
        clock: Clock,
        notice: impl FnOnce(u32) -> Option<Notice>,
    ) -> Result<u32> {
        let id = self.next_id;
        if self.posix.len() >= MOST || self.posix.contains_key(&id) {
            return Err(Errno::EAGAIN);
        }
        self.next_id = (id + 1) % i32::MAX as u32;
        self.posix.insert(id, Timer::new(clock, notice(id)));
        Ok(id)
    }

    pub fn posix(&mut self, id: u32) -> Result<&mut Timer> {
        self.posix.get_mut(&id).ok_or(Errno::EINVAL)
    }

    pub fn delete(&mut self, id: u32) -> Result {
        self.posix.remove(&id).map(drop).ok_or(Errno::EINVAL)
    }

    pub fn reset_for_exec(&mut self) {
        self.posix.clear();
    }

    /// Notes that the signal of a POSIX timer has been taken.
    pub fn note_delivery(&mut self, info: SigInfo) {
        let [id, overrun, _] = info.fields;
        self.posix.entry(id).and_modify(|timer| timer.overrun = overrun);
    }

    fn all(&mut self) -> impl Iterator<Item = &mut Timer> {
        self.interval.iter_mut().chain(self.posix.values_mut())
    }
}

/// Sends the signals of the timers that have expired, and returns when to look again.
pub fn fire(state: &mut State) -> Option<Duration> {
    let expired: Vec<_> =
        state.timers.all().filter_map(|timer| timer.expire().zip(timer.notice)).collect();
    for (count, Notice { target, signal, mut info }) in expired {
        let add = |overrun: u32, more: u32| overrun.saturating_add(more).min(i32::MAX as u32);
        if info.si_code == SigInfo::TIMER {
            if let Some(waiting) =
                state.queue(target).and_then(|queue| queue.sent_by_timer(signal, info.fields[0]))
            {
                waiting.fields[1] = add(waiting.fields[1], count);
                continue;
            }
            info.fields[1] = count - 1;
        }
        state.post(target, signal, info);
    }
    let rest = |timer: &mut Timer| {
        // CPU time may stand still, so do not chase the last of it.
        let shortest = if timer.clock == Clock::PROCESS_CPUTIME_ID {
            Duration::from_millis(1)
        } else {
            SHORTEST_REST
        };
        timer.due.map(|_| timer.get().left.max(shortest))
    };
    state.timers.all().filter_map(rest).min()
}
