//! Acting on a signal, and restarting the call that it interrupted.

use std::time::Duration;

use super::frame;
use super::state::Target;
use super::waiting::Deadline;
use crate::abi::signal::{ActionFlags, DefaultAction, SigAction, SigInfo, SigSet, SigStack};
use crate::abi::{Addr, Errno, Result, Signal};
use crate::handler::Context;
use crate::host;
use crate::task::{Fault, Outcome, Task};

/// The length of `int $0x80`.
const SYSCALL_LENGTH: u32 = 2;

/// What only a thread itself needs to know of its signals.
#[derive(Clone, Default)]
pub struct Delivery {
    /// The alternate stack. Its size is zero if there is none.
    pub stack: SigStack,
    /// The mask to go back to after a call that waited with another.
    pub saved_mask: Option<SigSet>,
    /// The last exception, which every later frame shows.
    pub last_fault: Option<Fault>,
    /// The number of the call that was just interrupted, and how it restarts.
    pub(super) interrupted: Option<(u32, Errno)>,
    /// The signal that a debugger is being asked about, and one that it has let through.
    pub(super) intercepted: Option<SigInfo>,
    pub(super) passed: Option<SigInfo>,
    /// The timeout of the present call, and when that ends.
    timeout: Option<(Duration, Deadline)>,
    /// The same of a call that is about to restart, which is not to get all its time again.
    carried: Option<(Duration, Deadline)>,
}

/// A signal that a thread has acted on.
#[derive(Clone, Copy, Debug)]
pub struct Delivered {
    /// The signal.
    pub signal: Signal,
    /// `si_code`
    pub code: i32,
    /// All that a handler would be told of it.
    pub info: SigInfo,
    /// The handler that was entered. With none, the signal kills the process.
    pub handler: Option<Addr>,
    /// The bottom of the alternate stack if the handler runs on that, and otherwise null.
    pub stack_bottom: Addr,
}

impl Context<'_> {
    /// When the present call's timeout ends.
    pub fn deadline_after(&mut self, time: Duration) -> Deadline {
        let carried = self.task.delivery.carried.take().filter(|&(same, _)| same == time);
        self.task
            .delivery
            .timeout
            .insert(carried.unwrap_or_else(|| (time, Deadline::after(time))))
            .1
    }
}

/// Turns a handler's result into the guest's.
pub fn end_call(cx: &mut Context<'_>, number: u32, result: Result<Outcome>) -> Outcome {
    let timeout = cx.task.delivery.timeout.take();
    cx.task.delivery.carried = None;
    let error = match result {
        Err(error) if error.may_restart() => {
            cx.task.delivery.carried = timeout;
            cx.task.delivery.interrupted = Some((number, error));
            Errno::EINTR
        }
        Err(Errno::EINTR) => Errno::EINTR,
        _ => {
            restore_mask(cx);
            return result.unwrap_or_else(|error| Outcome::Return(error.to_return_value()));
        }
    };
    Outcome::Return(error.to_return_value())
}

pub fn next(cx: &mut Context<'_>) -> Option<Delivered> {
    let tid = cx.task.tid;
    loop {
        let mut state = cx.task.signals.lock();
        let passed = cx.task.delivery.passed.take().and_then(|info| state.admit(tid, info));
        let Some((signal, info)) = passed.or_else(|| state.take_due(tid)) else {
            drop(state);
            restart_call(cx, None);
            if restore_mask(cx) {
                continue;
            }
            return None;
        };
        if passed.is_none() && state.oversight.watched.contains(signal) {
            cx.task.delivery.intercepted = Some(info);
            return None;
        }
        let (action, mask) = (state.action(signal), state.thread(tid).mask);
        let delivered =
            Delivered { signal, code: info.si_code, info, handler: None, stack_bottom: Addr::NULL };
        match state.effect(signal) {
            Some(DefaultAction::Ignore) => {}
            Some(DefaultAction::Stop) => host::signal::take_default_action(signal),
            Some(DefaultAction::Terminate | DefaultAction::Core) => return Some(delivered),
            None => {
                if { action.sa_flags }.contains(ActionFlags::RESETHAND) {
                    state
                        .set_action(signal, SigAction { sa_handler: SigAction::DEFAULT, ..action });
                }
                drop(state);
                let SigStack { ss_sp, ss_size, .. } = cx.task.delivery.stack;
                if enter_handler(cx, signal, info, action, mask).is_ok() {
                    let is_on_it = cx.guest.registers().esp - ss_sp < ss_size;
                    let stack_bottom = if is_on_it { ss_sp } else { Addr::NULL };
                    return Some(Delivered {
                        handler: Some(action.sa_handler),
                        stack_bottom,
                        ..delivered
                    });
                }
                break_frame(cx.task, signal == Signal::SEGV);
            }
        }
    }
}

fn enter_handler(
    cx: &mut Context<'_>,
    signal: Signal,
    info: SigInfo,
    action: SigAction,
    mask: SigSet,
) -> Result {
    let flags = action.sa_flags;
    restart_call(cx, Some(flags));
    cx.task.delivery.carried = None;
    frame::push(cx, info, action, cx.task.delivery.saved_mask.unwrap_or(mask))?;
    cx.task.delivery.saved_mask = None;
    let own = if flags.contains(ActionFlags::NODEFER) { SigSet::EMPTY } else { signal.into() };
    cx.task.signals.lock().set_mask(cx.task.tid, mask | action.sa_mask | own);
    Ok(())
}

/// Sets the thread back to before an interrupted call, if the handler about to run allows that.
fn restart_call(cx: &mut Context<'_>, handler: Option<ActionFlags>) {
    let Some((number, how)) = cx.task.delivery.interrupted.take() else { return };
    let allowed = |flags: ActionFlags| {
        how == Errno::ERESTARTNOINTR
            || how == Errno::ERESTARTSYS && flags.contains(ActionFlags::RESTART)
    };
    if handler.is_none_or(allowed) {
        let mut registers = cx.guest.registers();
        (registers.eax, registers.eip) = (number, registers.eip - SYSCALL_LENGTH);
        cx.guest.set_registers(&registers);
    }
}

fn restore_mask(cx: &mut Context<'_>) -> bool {
    let saved = cx.task.delivery.saved_mask.take();
    saved.map(|mask| cx.task.signals.lock().set_mask(cx.task.tid, mask)).is_some()
}

pub fn force(task: &mut Task, fault: Fault) {
    task.delivery.last_fault = Some(fault);
    force_info(
        task,
        fault.signal,
        SigInfo::new(fault.signal, fault.code, [fault.address.0, 0, 0]),
        false,
    );
}

/// Raises the `SIGSEGV` for a frame that cannot be written or read.
pub(super) fn break_frame(task: &mut Task, is_fatal: bool) {
    force_info(task, Signal::SEGV, SigInfo::new(Signal::SEGV, SigInfo::KERNEL, [0; 3]), is_fatal);
}

/// A thread cannot go on past its own fault, so one that it blocks or ignores kills it.
fn force_info(task: &mut Task, signal: Signal, info: SigInfo, is_fatal: bool) {
    let mut state = task.signals.lock();
    let mask = state.thread(task.tid).mask;
    if is_fatal || mask.contains(signal) || state.effect(signal).is_some() {
        state.set_action(signal, SigAction::default());
        state.set_mask(task.tid, mask & !SigSet::from(signal));
    }
    state.post(Target::Thread(task.tid), signal, info);
}
