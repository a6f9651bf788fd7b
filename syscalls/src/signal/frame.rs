//! Entering a handler and returning from it, with the frames of a 32-bit process on Linux.

use std::mem::offset_of;

use super::deliver::break_frame;
use super::stack::{describe_stack, is_on_stack, set_stack};
use crate::abi::frame::{FpFrame, Frame, RtFrame, SigContext, UContext};
use crate::abi::signal::{ActionFlags, SigAction, SigInfo, SigSet, SigStack, StackFlags};
use crate::abi::{Addr, Errno, FpuState, Registers, Result, Selector};
use crate::handler::Context;
use crate::task::Outcome;
use crate::user::{Out, Ptr};

/// `pop %eax; mov $119, %eax; int $0x80`. It never runs, but debuggers look for it.
const SIGRETURN_CODE: [u8; 8] = [0x58, 0xb8, 119, 0, 0, 0, 0xcd, 0x80];
/// `mov $173, %eax; int $0x80`
const RT_SIGRETURN_CODE: [u8; 8] = [0xb8, 173, 0, 0, 0, 0xcd, 0x80, 0];

/// The trap and direction flags, which a handler starts without.
const CLEARED_FLAGS: u32 = 0x500;
/// The CPU sets this flag in what it saves for an instruction that is to run again.
const RESUME_FLAG: u32 = 0x1_0000;
const PAGE_FAULT: u32 = 14;
/// The exceptions that come after their instruction.
const TRAPS: [u32; 3] = [1, 3, 4];

/// Saves the thread's state on its stack, and points it at the handler.
pub fn push(cx: &mut Context<'_>, info: SigInfo, action: SigAction, mask: SigSet) -> Result {
    let (registers, flags, stack) = (cx.guest.registers(), action.sa_flags, cx.task.delivery.stack);
    let with_info = flags.contains(ActionFlags::SIGINFO);
    let was_on_stack = is_on_stack(stack, registers.esp);
    let switches = flags.contains(ActionFlags::ONSTACK) && stack.ss_size != 0 && !was_on_stack;
    let top = if switches { stack.ss_sp + stack.ss_size } else { registers.esp };

    let extended = top - (size_of::<FpFrame>() as u32 - FpFrame::LEGACY_SIZE);
    let fpstate = Addr(extended.0 & !(FpFrame::ALIGNMENT - 1)) - FpFrame::LEGACY_SIZE;
    let size = if with_info { size_of::<RtFrame>() } else { size_of::<Frame>() } as u32;
    // As after a call: the first argument is aligned to 16 bytes.
    let at = Addr((fpstate - size + 4).0 & !15) - 4;
    if (switches || was_on_stack) && at - stack.ss_sp >= stack.ss_size {
        return Err(Errno::EFAULT);
    }

    let fpu = cx.guest.fpu();
    Out::new(fpstate).write(cx.guest, FpFrame::from(&fpu))?;
    let context =
        SigContext { fpstate, oldmask: mask.0 as u32, ..saved_context(cx, &registers, info) };
    let return_address = match flags.contains(ActionFlags::RESTORER) {
        true => action.sa_restorer,
        false => cx.guest.signal_trampoline(with_info),
    };
    let signal = info.si_signo.0;
    let (mut info_at, mut ucontext_at) = (Addr::NULL, Addr::NULL);
    if with_info {
        (info_at, ucontext_at) =
            (at + offset_of!(RtFrame, info) as u32, at + offset_of!(RtFrame, ucontext) as u32);
        let ucontext = UContext {
            flags: 0,
            link: Addr::NULL,
            stack: describe_stack(stack, None),
            context,
            mask,
        };
        Out::new(at).write(
            cx.guest,
            RtFrame {
                return_address,
                signal,
                info_at,
                ucontext_at,
                info,
                ucontext,
                code: RT_SIGRETURN_CODE,
            },
        )?;
    } else {
        let upper_mask = (mask.0 >> 32) as u32;
        Out::new(at).write(
            cx.guest,
            Frame {
                return_address,
                signal,
                context,
                upper_mask,
                code: SIGRETURN_CODE,
                ..Frame::default()
            },
        )?;
    }

    if { stack.ss_flags }.contains(StackFlags::AUTODISARM) {
        cx.task.delivery.stack = SigStack::default();
    }
    cx.guest.set_fpu(&FpuState::default());
    cx.guest.set_registers(&Registers {
        eip: action.sa_handler,
        esp: at,
        eax: signal,
        edx: info_at.0,
        ecx: ucontext_at.0,
        eflags: registers.eflags & !CLEARED_FLAGS,
        ds: Selector::USER_DATA,
        es: Selector::USER_DATA,
        ss: Selector::USER_DATA,
        ..registers
    });
    Ok(())
}

fn saved_context(cx: &Context<'_>, registers: &Registers, info: SigInfo) -> SigContext {
    let mut context = SigContext::from(registers);
    if let Some(fault) = cx.task.delivery.last_fault {
        (context.trapno, context.err) = (fault.trap, fault.error);
        if fault.trap == PAGE_FAULT {
            context.cr2 = fault.address;
        }
        if info.si_signo == fault.signal.into() && info.si_code > 0 && !TRAPS.contains(&fault.trap)
        {
            context.eflags |= RESUME_FLAG;
        }
    }
    context
}

pub fn sigreturn(cx: &mut Context<'_>) -> Result<Outcome> {
    // The handler's return and the trampoline have popped two words.
    let frame = Ptr::<Frame>::new(cx.guest.registers().esp - 8).read(cx.guest);
    let mask = |frame: Frame| {
        SigSet(u64::from(frame.upper_mask) << 32).with_low_word(frame.context.oldmask)
    };
    resume(cx, frame.map(|frame| (frame.context, mask(frame))))
}

pub fn rt_sigreturn(cx: &mut Context<'_>) -> Result<Outcome> {
    let at = cx.guest.registers().esp - 4 + offset_of!(RtFrame, ucontext) as u32;
    let saved = Ptr::<UContext>::new(at).read(cx.guest);
    if let Ok(saved) = saved {
        // Linux ignores a stack that it would refuse.
        let _ = set_stack(cx, saved.stack, saved.context.esp);
    }
    resume(cx, saved.map(|saved| (saved.context, saved.mask)))
}

fn resume(cx: &mut Context<'_>, saved: Result<(SigContext, SigSet)>) -> Result<Outcome> {
    let restored = saved.and_then(|(context, mask)| {
        cx.task.signals.lock().set_mask(cx.task.tid, mask);
        cx.guest.set_registers(&context.into());
        let fpu = Ptr::<FpFrame>::new(context.fpstate).read_optional(cx.guest)?;
        cx.guest.set_fpu(&fpu.map(FpuState::from).unwrap_or_default());
        Ok(())
    });
    if restored.is_err() {
        break_frame(cx.task, false);
    }
    Ok(Outcome::Resume)
}
