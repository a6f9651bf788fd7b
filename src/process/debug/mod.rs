//! Running a process under a debugger, with what `ptrace` offers on Linux and no protocol.
//!
//! One thread has the turn at a time, so the thread that stops calls the [`Debugger`] itself, and
//! all others stand still for as long as it keeps the turn. The debugger sees the process as a
//! [`Debuggee`], and answers with a [`Verdict`]. A thread that waits in a system call is left
//! there, unless its registers are asked for. The stops themselves are made in [`control`].

mod control;
mod debuggee;
mod points;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use jmpslot_syscalls::Summoner;
use jmpslot_syscalls::abi::{Addr, Signal};

use super::Ending;
use crate::error::Error;
pub(super) use control::{Control, Progress};
pub use debuggee::{Catch, Debuggee, ThreadState};
pub use points::{Owner, Use, Watchpoint};

/// It follows the first process, through each `execve`.
pub trait Debugger: Send {
    /// The program is loaded, and has not run. The host's signals are not yet the guest's.
    fn attach(&mut self, interrupter: Interrupter) -> Result<(), Error>;

    /// The process has stopped, and stays so until this returns.
    fn on_stop(&mut self, why: Why, debuggee: &mut Debuggee<'_>) -> Verdict;

    /// A system call may have changed the memory map.
    fn on_remap(&mut self, debuggee: &mut Debuggee<'_>);

    /// The process has ended.
    fn on_end(self: Box<Self>, ending: &Ending);

    /// This is the copy in the child of a `fork`, which has none of the parent's other host threads.
    fn abandon(self: Box<Self>);
}

/// Why a thread has stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Why {
    /// It is at the first program's first instruction.
    Start,
    /// It is at the first instruction of a later program, which has no breakpoints or watchpoints.
    Exec,
    /// An [`Interrupter`] asked for it.
    Interrupt,
    /// It has made its step.
    Stepped,
    /// Its next instruction has a breakpoint.
    Breakpoint(Owner),
    /// It has used watched bytes, from this address on.
    Watchpoint(Use, Addr),
    /// It is about to take this signal, which is dropped unless its [`Action`] has it.
    Signal(Signal),
    /// It is about to make this system call.
    CallEntry(u32),
    /// It has made it.
    CallReturn(u32),
    /// Every thread that was allowed to run has ended.
    NoneLeft,
}

/// What is to become of a process that has stopped.
pub enum Verdict {
    /// It goes on.
    Resume(Plan),
    /// It goes on with no debugger.
    Detach,
    /// It ends, as if by `SIGKILL`.
    Kill,
}

/// What each thread does until the next stop.
#[derive(Clone, Default)]
pub struct Plan {
    /// By thread id.
    pub actions: BTreeMap<u32, Action>,
    /// Whether the threads that have no action stand still. Otherwise they run.
    pub holds_others: bool,
}

/// How one thread goes on.
#[derive(Clone, Default)]
pub struct Action {
    /// If this is set, it stops at the first instruction after this one that is outside the range.
    pub step: Option<Range<Addr>>,
    /// What it takes first.
    pub signal: Option<Signal>,
}

/// Stops the process from any host thread, whatever it waits for and whichever signals it blocks.
#[derive(Clone)]
pub struct Interrupter {
    is_wanted: Arc<AtomicBool>,
    summoner: Summoner,
}

impl Interrupter {
    /// Asks for a stop with [`Why::Interrupt`].
    pub fn interrupt(&self) {
        self.is_wanted.store(true, Ordering::SeqCst);
        self.summoner.summon_any();
    }
}
