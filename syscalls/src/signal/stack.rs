//! The alternate stack.

use crate::abi::signal::{SigStack, StackFlags};
use crate::abi::{Addr, Errno, Result};
use crate::handler::Context;
use crate::user::{Out, Ptr};

/// `MINSIGSTKSZ`
const SMALLEST_STACK: u32 = 2048;

/// Whether a thread with this stack pointer is on its alternate stack.
pub(super) fn is_on_stack(stack: SigStack, esp: Addr) -> bool {
    !{ stack.ss_flags }.contains(StackFlags::AUTODISARM) && esp - 1 - stack.ss_sp < stack.ss_size
}

/// The alternate stack as the guest sees it, with `SS_ONSTACK` if `esp` is on it.
pub(super) fn describe_stack(stack: SigStack, esp: Option<Addr>) -> SigStack {
    let mut ss_flags = stack.ss_flags;
    ss_flags.set(StackFlags::DISABLE, stack.ss_size == 0);
    ss_flags.set(StackFlags::ONSTACK, esp.is_some_and(|esp| is_on_stack(stack, esp)));
    SigStack { ss_flags, ..stack }
}

pub(super) fn set_stack(cx: &mut Context<'_>, new: SigStack, esp: Addr) -> Result {
    if is_on_stack(cx.task.delivery.stack, esp) {
        return Err(Errno::EPERM);
    }
    let ss_flags = new.ss_flags & StackFlags::AUTODISARM;
    cx.task.delivery.stack = match new.ss_flags - ss_flags {
        StackFlags::DISABLE => SigStack { ss_flags, ..SigStack::default() },
        mode if !StackFlags::ONSTACK.contains(mode) => return Err(Errno::EINVAL),
        _ if new.ss_size < SMALLEST_STACK => return Err(Errno::ENOMEM),
        _ => SigStack { ss_flags, ..new },
    };
    Ok(())
}

pub fn sigaltstack(cx: &mut Context<'_>, new: Ptr<SigStack>, old: Out<SigStack>) -> Result {
    let esp = cx.guest.registers().esp;
    let before = describe_stack(cx.task.delivery.stack, Some(esp));
    if let Some(new) = new.read_optional(cx.guest)? {
        set_stack(cx, new, esp)?;
    }
    old.write_optional(cx.guest, before)
}
