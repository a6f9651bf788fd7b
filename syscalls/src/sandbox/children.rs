//! The processes that a sandboxed one may signal: those that it has forked and not yet waited for.
//!
//! Until then the host gives a child's id to no other process. Nothing of the kind is known of a
//! parent or a grandchild, so they are out of reach, as if they did not exist.

use crate::abi::process::{WaitFlags, WaitFor};
use crate::abi::signal::DefaultAction;
use crate::abi::{Errno, Result, Signal};
use crate::handler::Context;
use crate::host;

/// The ids that `fork` has returned. A host program that uses the library has other children.
#[derive(Default)]
pub struct Children(Vec<u32>);

fn is_still_child(pid: u32) -> bool {
    host::process::peek(WaitFor::PID, pid, WaitFlags::EXITED | WaitFlags::NOHANG).is_ok()
}

impl Context<'_> {
    /// To be called on both sides of a `fork`, with what it returned.
    pub fn note_fork(&self, child: Option<u32>) {
        let Children(ids) = &mut *self.task.process.children.lock();
        match child.filter(|_| self.sandbox().is_some()) {
            None => ids.clear(),
            Some(child) => {
                if ids.len() == ids.capacity() {
                    ids.retain(|&id| is_still_child(id));
                }
                ids.retain(|&id| id != child);
                ids.push(child);
            }
        }
    }

    /// The children of a sandboxed process.
    pub fn children(&self) -> Vec<i32> {
        let Children(ids) = &*self.task.process.children.lock();
        ids.iter().filter(|&&id| is_still_child(id)).map(|&id| id as i32).collect()
    }

    /// Whether a process is a child of a sandboxed one.
    pub fn is_child(&self, pid: i32) -> bool {
        self.task.process.children.lock().0.contains(&(pid as u32)) && is_still_child(pid as u32)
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
