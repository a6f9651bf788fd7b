//! The calls that send a signal. One for this process never leaves it.

use super::state::Target;
use crate::abi::process::Resource;
use crate::abi::signal::{SigInfo, SignalNumber};
use crate::abi::{Errno, Result, Signal};
use crate::handler::Context;
use crate::host;
use crate::host::identity::getpgid;
use crate::user::Ptr;

/// The most signals that may be pending, whatever the guest's own limit.
const MOST_QUEUED: u64 = 1 << 18;

fn info_from_caller(cx: &Context<'_>, si_signo: SignalNumber, si_code: i32) -> SigInfo {
    SigInfo { si_signo, si_code, fields: [cx.task.pid, host::uid(), 0], ..SigInfo::default() }
}

/// The part of this process that an id names, if it names one.
fn own_thread(cx: &Context<'_>, tid: i32) -> Option<Target> {
    cx.task.signals.lock().find_thread(tid as u32).map(|_| Target::Thread(tid as u32))
}

fn is_own_process(cx: &Context<'_>, pid: i32) -> bool {
    pid as u32 == cx.task.pid || own_thread(cx, pid).is_some()
}

fn post(cx: &mut Context<'_>, target: Target, info: SigInfo) -> Result {
    let Some(signal) = info.si_signo.optional()? else { return Ok(()) };
    let limit = cx.task.soft_limit(Resource::SIGPENDING).min(MOST_QUEUED);
    let mut state = cx.task.signals.lock();
    if signal.is_real_time() && state.queued() as u64 >= limit {
        if info.si_code != SigInfo::USER {
            return Err(Errno::EAGAIN);
        }
        // `kill` may not fail, so its signal merges with one that is there.
        if state.pending(cx.task.tid).contains(signal) {
            return Ok(());
        }
    }
    state.post(target, signal, info);
    Ok(())
}

pub fn kill(cx: &mut Context<'_>, pid: i32, signal: SignalNumber) -> Result {
    if is_own_process(cx, pid) {
        return post(cx, Target::Process, info_from_caller(cx, signal, SigInfo::USER));
    }
    if pid <= 0 && cx.sandbox().is_some() {
        return kill_family(cx, pid, signal);
    }
    kill_other(cx, pid, signal.optional()?)
}

fn kill_other(cx: &Context<'_>, pid: i32, signal: Option<Signal>) -> Result {
    cx.check_signal(pid, signal)?;
    host::signal::kill(pid, signal)
}

/// A group may hold processes from outside a sandbox, so its members are signalled one by one.
fn kill_family(cx: &mut Context<'_>, which: i32, signal: SignalNumber) -> Result {
    const EVERYONE: i32 = -1;
    let group = if which == 0 { getpgid(0)? } else { which.unsigned_abs() };
    let is_member = |pid: i32| which == EVERYONE || getpgid(pid) == Ok(group);
    let mut result = Err(Errno::ESRCH);
    let children = cx.task.process.children.lock().ids();
    for child in children.into_iter().filter(|&child| is_member(child)) {
        result = result.or(kill_other(cx, child, signal.optional()?));
    }
    if which != EVERYONE && is_member(0) {
        return post(cx, Target::Process, info_from_caller(cx, signal, SigInfo::USER));
    }
    result
}

pub fn tkill(cx: &mut Context<'_>, tid: i32, signal: SignalNumber) -> Result {
    let pid = if own_thread(cx, tid).is_some() { cx.task.pid as i32 } else { tid };
    tgkill(cx, pid, tid, signal)
}

pub fn tgkill(cx: &mut Context<'_>, pid: i32, tid: i32, signal: SignalNumber) -> Result {
    match thread_target(cx, pid, tid)? {
        Some(target) => post(cx, target, info_from_caller(cx, signal, SigInfo::TKILL)),
        None => kill_other(cx, pid, signal.optional()?),
    }
}

/// A thread of this process, or `None` for the main thread of another.
fn thread_target(cx: &Context<'_>, pid: i32, tid: i32) -> Result<Option<Target>> {
    match pid as u32 == cx.task.pid {
        _ if pid <= 0 || tid <= 0 => Err(Errno::EINVAL),
        true => own_thread(cx, tid).map(Some).ok_or(Errno::ESRCH),
        false => (pid == tid).then_some(None).ok_or(Errno::ESRCH),
    }
}

pub fn rt_sigqueueinfo(
    cx: &mut Context<'_>,
    pid: i32,
    signal: SignalNumber,
    info: Ptr<SigInfo>,
) -> Result {
    queue(cx, pid, is_own_process(cx, pid).then_some(Target::Process), signal, info)
}

pub fn rt_tgsigqueueinfo(
    cx: &mut Context<'_>,
    pid: i32,
    tid: i32,
    signal: SignalNumber,
    info: Ptr<SigInfo>,
) -> Result {
    queue(cx, tid, thread_target(cx, pid, tid)?, signal, info)
}

fn queue(
    cx: &mut Context<'_>,
    id: i32,
    own: Option<Target>,
    si_signo: SignalNumber,
    info: Ptr<SigInfo>,
) -> Result {
    let info = SigInfo { si_signo, ..info.read(cx.guest)? };
    // Only to itself may a thread pose as the kernel or as `kill`.
    if (info.si_code >= 0 || info.si_code == SigInfo::TKILL) && id as u32 != cx.task.tid {
        return Err(Errno::EPERM);
    }
    match (own, si_signo.optional()?) {
        (Some(target), _) => post(cx, target, info),
        _ if id <= 0 => Err(Errno::ESRCH),
        (None, Some(signal)) => {
            cx.check_signal(id, Some(signal))?;
            host::signal::queue(id, signal, info)
        }
        (None, None) => kill_other(cx, id, None),
    }
}
