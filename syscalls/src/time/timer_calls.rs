//! The calls on timers. A setting is two times in memory: the interval, and then what is left.

use std::time::Duration;

use super::clocks;
use crate::abi::signal::{Notify, SigEvent, SigInfo};
use crate::abi::time::{Clock, TimeFormat, Timer, TimerFlags, Timeval};
use crate::abi::{Errno, Result, Signal};
use crate::handler::Context;
use crate::signal::state::Target;
use crate::signal::timers::{Notice, Setting};
use crate::user::{Out, Ptr};

fn decode<T: TimeFormat>([interval, left]: [T; 2]) -> Result<Setting> {
    Ok(Setting { interval: interval.duration()?, left: left.duration()? })
}

fn encode<T: TimeFormat>(setting: Setting) -> [T; 2] {
    [setting.interval, setting.left].map(T::from_duration)
}

fn set_interval_timer(cx: &Context<'_>, which: Timer, new: Setting) -> Result<Setting> {
    let mut state = cx.task.signals.lock();
    state.inbox.nudge();
    Ok(state.timers.interval(which)?.set(new, false))
}

pub fn alarm(cx: &mut Context<'_>, seconds: u32) -> Result<u32> {
    let new = Setting { left: Duration::from_secs(seconds.into()), interval: Duration::ZERO };
    let left = set_interval_timer(cx, Timer::REAL, new)?.left;
    Ok((left.as_secs_f64().round() as u32).max((!left.is_zero()).into()))
}

pub fn setitimer(
    cx: &mut Context<'_>,
    which: Timer,
    new: Ptr<[Timeval; 2]>,
    old: Out<[Timeval; 2]>,
) -> Result {
    let new = new.read_optional(cx.guest)?.map(decode).transpose()?.unwrap_or_default();
    let before = set_interval_timer(cx, which, new)?;
    old.write_optional(cx.guest, encode(before))
}

pub fn getitimer(cx: &mut Context<'_>, which: Timer, out: Out<[Timeval; 2]>) -> Result {
    let setting = cx.task.signals.lock().timers.interval(which)?.get();
    out.write(cx.guest, encode(setting))
}

pub fn timer_create(
    cx: &mut Context<'_>,
    clock: Clock,
    event: Ptr<SigEvent>,
    out: Out<u32>,
) -> Result {
    let clock = clocks::for_waiting(cx, clock)?;
    let event = event.read_optional(cx.guest)?;
    let receiver = match event
        .map(|event| (Notify(event.sigev_notify), event.sigev_signo, event.sigev_tid))
    {
        None => Some((Target::Process, Signal::ALRM)),
        Some((Notify::NONE, ..)) => None,
        Some((Notify::SIGNAL | Notify::THREAD, signal, _)) => {
            Some((Target::Process, signal.signal()?))
        }
        Some((Notify::THREAD_ID, signal, tid)) if cx.task.process.threads.lock().contains(tid) => {
            Some((Target::Thread(tid), signal.signal()?))
        }
        Some(_) => return Err(Errno::EINVAL),
    };
    let notice = |id| {
        let fields = [id, 0, event.map_or(id, |event| event.sigev_value)];
        receiver.map(|(target, signal)| Notice {
            target,
            signal,
            info: SigInfo::new(signal, SigInfo::TIMER, fields),
        })
    };
    let id = cx.task.signals.lock().timers.create(clock, notice)?;
    out.write(cx.guest, id).or_else(|error| timer_delete(cx, id).and(Err(error)))
}

pub fn timer_settime<T: TimeFormat>(
    cx: &mut Context<'_>,
    id: u32,
    flags: TimerFlags,
    new: Ptr<[T; 2]>,
    old: Out<[T; 2]>,
) -> Result {
    let new = decode(new.read_optional(cx.guest)?.ok_or(Errno::EINVAL)?)?;
    let mut state = cx.task.signals.lock();
    let before = state.timers.posix(id)?.set(new, flags.contains(TimerFlags::ABSTIME));
    state.inbox.nudge();
    old.write_optional(cx.guest, encode(before))
}

pub fn timer_gettime<T: TimeFormat>(cx: &mut Context<'_>, id: u32, out: Out<[T; 2]>) -> Result {
    let setting = cx.task.signals.lock().timers.posix(id)?.get();
    out.write(cx.guest, encode(setting))
}

pub fn timer_getoverrun(cx: &mut Context<'_>, id: u32) -> Result<u32> {
    Ok(cx.task.signals.lock().timers.posix(id)?.overrun)
}

pub fn timer_delete(cx: &mut Context<'_>, id: u32) -> Result {
    cx.task.signals.lock().timers.delete(id)
}
