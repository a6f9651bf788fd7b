//! What a handler asks before it does something that a [sandbox](crate::sandbox) may forbid.

use crate::abi::signal::DefaultAction;
use crate::abi::stat::Mode;
use crate::abi::{Errno, Result, Signal};
use crate::handler::Context;
use crate::sandbox::Sandbox;

impl Context<'_> {
    pub fn sandbox(&self) -> Option<&Sandbox> {
        self.task.process.paths.sandbox().map(|sandbox| &**sandbox)
    }

    /// Fails with `error` in a sandbox, unless what the guest asks `is_harmless`.
    pub fn in_sandbox_only_if(&self, is_harmless: bool, error: Errno) -> Result {
        if is_harmless || self.sandbox().is_none() { Ok(()) } else { Err(error) }
    }

    /// The mode to give a file. A sandboxed guest may not leave one that runs with the user's rights.
    pub fn safe_mode(&self, mode: Mode) -> Mode {
        const SET_IDS: u32 = 0o6000;
        if self.sandbox().is_some() { Mode(mode.0 & !SET_IDS) } else { mode }
    }

    /// Whether a process is a child of a sandboxed one.
    pub fn is_child(&self, pid: i32) -> bool {
        self.task.process.children.lock().contains(pid)
    }

    /// Fails if a sandbox forbids this signal to another process.
    pub fn check_signal(&self, pid: i32, signal: Option<Signal>) -> Result {
        self.in_sandbox_only_if(self.is_child(pid), Errno::ESRCH)?;
        // A child that was stopped between this check and a signal of its own could be kept so
        // until the id that it had checked was another's.
        let stops = signal.is_some_and(|it| matches!(it.default_action(), DefaultAction::Stop));
        self.in_sandbox_only_if(!stops, Errno::EPERM)
    }
}
