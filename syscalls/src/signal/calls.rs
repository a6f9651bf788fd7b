//! The calls on actions and masks, and those that wait for a signal.

use crate::abi::signal::{
    ActionFlags, MaskChange, OldSigAction, SigAction, SigInfo, SigSet, SignalNumber,
};
use crate::abi::time::TimeFormat;
use crate::abi::{Addr, Errno, Result};
use crate::handler::Context;
use crate::user::{Out, Ptr};

fn swap_action(
    cx: &mut Context<'_>,
    number: SignalNumber,
    new: Option<SigAction>,
) -> Result<SigAction> {
    let signal = number.signal()?;
    let mut state = cx.task.signals.lock();
    let old = state.action(signal);
    if let Some(new) = new {
        if SigSet::UNSTOPPABLE.contains(signal) {
            return Err(Errno::EINVAL);
        }
        let (sa_flags, sa_mask) =
            (new.sa_flags & ActionFlags::all(), new.sa_mask & !SigSet::UNSTOPPABLE);
        state.set_action(signal, SigAction { sa_flags, sa_mask, ..new });
    }
    Ok(old)
}

pub fn rt_sigaction(
    cx: &mut Context<'_>,
    signal: SignalNumber,
    new: Ptr<SigAction>,
    old: Out<SigAction>,
    size: u32,
) -> Result {
    SigSet::check_size(size)?;
    let before = swap_action(cx, signal, new.read_optional(cx.guest)?)?;
    old.write_optional(cx.guest, before)
}

pub fn sigaction(
    cx: &mut Context<'_>,
    signal: SignalNumber,
    new: Ptr<OldSigAction>,
    old: Out<OldSigAction>,
) -> Result {
    let widen = |OldSigAction { sa_handler, sa_mask, sa_flags, sa_restorer }| SigAction {
        sa_handler,
        sa_flags,
        sa_restorer,
        sa_mask: SigSet(sa_mask.into()),
    };
    let SigAction { sa_handler, sa_flags, sa_restorer, sa_mask } =
        swap_action(cx, signal, new.read_optional(cx.guest)?.map(widen))?;
    old.write_optional(
        cx.guest,
        OldSigAction { sa_handler, sa_mask: sa_mask.0 as u32, sa_flags, sa_restorer },
    )
}

pub fn signal(cx: &mut Context<'_>, signal: SignalNumber, sa_handler: Addr) -> Result<Addr> {
    let sa_flags = ActionFlags::RESETHAND | ActionFlags::NODEFER;
    Ok(swap_action(cx, signal, Some(SigAction { sa_handler, sa_flags, ..SigAction::default() }))?
        .sa_handler)
}

/// Changes the signals of `scope` in the mask, and returns the old mask.
fn change_mask(
    cx: &mut Context<'_>,
    how: MaskChange,
    set: Option<SigSet>,
    scope: SigSet,
) -> Result<SigSet> {
    let mut state = cx.task.signals.lock();
    let old = state.thread(cx.task.tid).mask;
    let new = match (set, how) {
        (None, _) => return Ok(old),
        (Some(set), MaskChange::BLOCK) => old | set,
        (Some(set), MaskChange::UNBLOCK) => old & !set,
        (Some(set), MaskChange::SETMASK) => old & !scope | set,
        _ => return Err(Errno::EINVAL),
    };
    Ok(state.set_mask(cx.task.tid, new))
}

pub fn rt_sigprocmask(
    cx: &mut Context<'_>,
    how: MaskChange,
    set: Ptr<SigSet>,
    old: Out<SigSet>,
    size: u32,
) -> Result {
    SigSet::check_size(size)?;
    let before = change_mask(cx, how, set.read_optional(cx.guest)?, !SigSet::EMPTY)?;
    old.write_optional(cx.guest, before)
}

pub fn sigprocmask(cx: &mut Context<'_>, how: MaskChange, set: Ptr<u32>, old: Out<u32>) -> Result {
    let set = set.read_optional(cx.guest)?.map(|word| SigSet(word.into()));
    let before = change_mask(cx, how, set, SigSet(u32::MAX.into()))?;
    old.write_optional(cx.guest, before.0 as u32)
}

fn blocked_and_pending(cx: &Context<'_>) -> SigSet {
    let mut state = cx.task.signals.lock();
    state.pending(cx.task.tid) & state.thread(cx.task.tid).mask
}

pub fn rt_sigpending(cx: &mut Context<'_>, set: Out<SigSet>, size: u32) -> Result {
    let bytes = blocked_and_pending(cx).0.to_le_bytes();
    Out::new(set.0).write_array(cx.guest, bytes.get(..size as usize).ok_or(Errno::EINVAL)?)
}

pub fn sigpending(cx: &mut Context<'_>, set: Out<u32>) -> Result {
    let pending = blocked_and_pending(cx);
    set.write(cx.guest, pending.0 as u32)
}

pub fn pause(cx: &mut Context<'_>) -> Result {
    cx.sleep_through(None).map_err(Errno::not_restarted)
}

pub fn rt_sigsuspend(cx: &mut Context<'_>, mask: Ptr<SigSet>, size: u32) -> Result {
    SigSet::check_size(size)?;
    cx.wait_with_mask(Some(mask.read(cx.guest)?));
    pause(cx)
}

pub fn sigsuspend(cx: &mut Context<'_>, _: u32, _: u32, mask: u32) -> Result {
    cx.wait_with_mask(Some(SigSet(mask.into())));
    pause(cx)
}

pub fn rt_sigtimedwait<T: TimeFormat>(
    cx: &mut Context<'_>,
    set: Ptr<SigSet>,
    info: Out<SigInfo>,
    timeout: Ptr<T>,
    size: u32,
) -> Result<u32> {
    SigSet::check_size(size)?;
    let set = set.read(cx.guest)? & !SigSet::UNSTOPPABLE;
    let until = timeout.read_optional(cx.guest)?.map(T::duration).transpose()?;
    let until = until.map(|time| cx.deadline_after(time));
    loop {
        if let Some(taken) = cx.take_signal(set) {
            info.write_optional(cx.guest, taken)?;
            return Ok(taken.si_signo.0);
        }
        match cx.sleep(until, set) {
            Err(_) if cx.pending_signals() & set != SigSet::EMPTY => {}
            Err(Errno::ETIMEDOUT) => return Err(Errno::EAGAIN),
            Err(_) => return Err(Errno::EINTR),
            Ok(()) => {}
        }
    }
}
