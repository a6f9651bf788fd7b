//! The calls that a thread is inside.
//!
//! The guest's stack pointer decides which are over: a call has ended once the pointer is above
//! its return address. It returned if the thread is now at that address, and was unwound if not.

use std::collections::HashMap;
use std::sync::Arc;

use jmpslot_syscalls::abi::Addr;

use super::calls::Function;
use crate::loader::ObjectId;
use crate::trace::{Crossing, Name};

/// How many frames are kept for one stack. Past that the outermost are forgotten.
const MOST_FRAMES: usize = 1 << 16;
/// How many stacks that `swapcontext` has left are kept.
const MOST_SUSPENDED: usize = 1 << 12;

/// One thread's calls. A forked child goes on with its parent's.
#[derive(Default)]
pub struct CallStack {
    frames: Vec<Frame>,
    /// The frames of other contexts, by the `eip` and `esp` with which each will go on.
    suspended: HashMap<(Addr, Addr), Vec<Frame>>,
    /// The stack pointer and slot of each PLT entry whose function is yet to be entered. A lazy
    /// binding, and so a resolver's own calls, may come between the two.
    through: Vec<(Addr, Addr)>,
    /// Where the exception in flight will be caught or cleaned up after.
    pub(super) landing_pad: Option<Addr>,
}

struct Frame {
    /// Where the return address is.
    esp: Addr,
    return_address: Addr,
    /// The bottom of the alternate signal stack, if the frame is on it.
    floor: Addr,
    /// A signal handler has none.
    call: Option<OpenCall>,
}

pub(super) struct OpenCall {
    pub crossing: Crossing,
    pub function: Arc<Function>,
    pub to: ObjectId,
    pub start_ns: u64,
    /// The name that `dlsym` was asked for.
    pub looked_up: Option<Name>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    Returned,
    Unwound,
}

impl CallStack {
    pub(super) fn depth(&self) -> u32 {
        self.frames.len() as u32
    }

    /// Removes the calls that are over now that the thread is at `eip` with `esp`, innermost first.
    pub(super) fn arrive(&mut self, eip: Addr, esp: Addr) -> Vec<(OpenCall, Ending)> {
        let mut ended = Vec::new();
        if !self.suspended.is_empty()
            && let Some(resumed) = self.suspended.remove(&(eip, esp))
        {
            let left = std::mem::replace(&mut self.frames, resumed).into_iter().rev();
            ended.extend(left.filter_map(|frame| Some((frame.call?, Ending::Unwound))));
        }
        let mut left = Vec::new();
        while let Some(frame) = self.frames.pop_if(|frame| esp > frame.esp || esp < frame.floor) {
            // After a handler, `esp` may be on another stack, and says nothing of the frames outside.
            let ends_handler = frame.call.is_none() && frame.return_address == eip;
            left.push(frame);
            if ends_handler {
                break;
            }
        }
        // A landing pad often lies right after the call that throws.
        let has_landed = self.landing_pad.take_if(|pad| *pad == eip).is_some();
        let returning = left.last().filter(|_| !has_landed).map(|outermost| (outermost.esp, eip));
        ended.extend(left.into_iter().filter_map(|frame| {
            let has_returned = returning == Some((frame.esp, frame.return_address));
            Some((frame.call?, if has_returned { Ending::Returned } else { Ending::Unwound }))
        }));
        ended
    }

    /// Removes a call whose return address has been replaced by that of a new one.
    pub(super) fn take_overwritten(&mut self, esp: Addr, return_address: Addr) -> Option<OpenCall> {
        self.frames.pop_if(|frame| frame.esp == esp && frame.return_address != return_address)?.call
    }

    /// The object in which the innermost call is, if a function entered with `esp` shares its frame.
    pub(super) fn jumping_from(&self, esp: Addr) -> Option<ObjectId> {
        Some(self.frames.last().filter(|frame| frame.esp == esp)?.call.as_ref()?.to)
    }

    pub(super) fn enter_call(&mut self, esp: Addr, return_address: Addr, call: OpenCall) {
        let floor = self.frames.last().map_or(Addr::NULL, |frame| frame.floor);
        self.push(Frame { esp, return_address, floor, call: Some(call) });
    }

    pub(super) fn enter_handler(&mut self, esp: Addr, return_address: Addr, floor: Addr) {
        self.push(Frame { esp, return_address, floor, call: None });
    }

    fn push(&mut self, frame: Frame) {
        if self.frames.len() == MOST_FRAMES {
            self.frames.drain(..MOST_FRAMES / 2);
        }
        self.frames.push(frame);
    }

    /// Sets all frames aside until the innermost call returns.
    pub(super) fn suspend(&mut self) {
        let frames = std::mem::take(&mut self.frames);
        if self.suspended.len() < MOST_SUSPENDED
            && let Some(last) = frames.last()
        {
            self.suspended.insert((last.return_address, last.esp + 4), frames);
        }
    }

    /// Notes that a PLT entry is about to jump through `slot`.
    pub(super) fn enter_plt(&mut self, esp: Addr, slot: Addr) {
        const MOST: usize = 16;
        self.through.retain(|&(at, _)| at != esp);
        if self.through.len() == MOST {
            self.through.remove(0);
        }
        self.through.push((esp, slot));
    }

    /// The slot through which a function that is entered with `esp` was reached.
    pub(super) fn leave_plt(&mut self, esp: Addr) -> Option<Addr> {
        let index = self.through.iter().position(|&(at, _)| at == esp)?;
        Some(self.through.remove(index).1)
    }
}
