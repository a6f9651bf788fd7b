//! Signals. They are the guest's own: the host's only bring news from outside.
//!
//! A signal is posted to the [`state`], by a call in [`send`], a fault, a timer, or the host by
//! way of the inbox. That picks a thread and wakes it. The thread then [`deliver`]s it to itself
//! between two instructions, by building a [`frame`]. The [`mirror`] keeps the host's
//! dispositions in step with the guest's, and the [`courier`] acts while no thread does.
//! Any wait can be ended by a signal, so [`waiting`] is here too.

pub mod calls;
mod courier;
pub mod debug;
pub mod deliver;
pub mod frame;
mod limit;
mod mirror;
mod queue;
pub mod send;
pub mod stack;
pub mod state;
pub mod timers;
pub mod waiting;

use std::io;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, MutexGuard};

use crate::abi::Result;
use crate::host::inbox::Inbox;
use crate::host::{self, signal::Masked};
use crate::task::{Shared, Task};
pub use deliver::Delivered;
use state::State;

/// The signals of one process. Unlike its other state, threads use it without having the turn.
pub struct Signals {
    state: Shared<State>,
    pub attention: &'static AtomicBool,
}

impl Signals {
    /// The signals of a new process whose only thread is the calling one.
    pub fn inherit(pid: u32) -> io::Result<Arc<Self>> {
        let attention = Box::leak(Box::new(AtomicBool::new(false)));
        let mask = Masked::everything().before();
        host::signal::catch_kicks();
        let state =
            State::new(pid, mask, host::signal::ignored(), Arc::new(Inbox::new()?), attention);
        Self::start(state, attention)
    }

    fn start(state: State, attention: &'static AtomicBool) -> io::Result<Arc<Self>> {
        let signals = Arc::new(Self { state: Shared::new(state), attention });
        courier::start(signals.clone())?;
        Ok(signals)
    }

    /// The state, with whatever the host has delivered so far.
    pub fn lock(&self) -> MutexGuard<'_, State> {
        let mut state = self.state.lock();
        if state.inbox.has_mail() {
            state.read_mail();
        }
        state
    }
}

/// Forks the host process, and in the child gives `task` signals of its own. Returns the child's
/// id in the parent.
pub fn fork(task: &mut Task) -> Result<Option<u32>> {
    let fresh = Inbox::new()?;
    let old = task.signals.clone();
    let state = old.lock();
    // Until the child has its own inbox, a signal to it would reach the parent's.
    let masked = Masked::everything();
    if let Some(child) = host::process::fork()? {
        host::family::set_member(child, true);
        return Ok(Some(child));
    }
    let pid = std::process::id();
    state.inbox.take_over(fresh);
    let own = state.for_child(task.tid, pid);
    // Threads that the child lacks may be queued on this lock, so it is never touched again.
    std::mem::forget(state);
    task.signals = Signals::start(own, old.attention).unwrap_or_else(|error| {
        log::error!("cannot start a thread in a new process: {error}; raise `ulimit -u`");
        host::exit_now(125)
    });
    std::mem::forget(old);
    (task.pid, task.tid) = (pid, pid);
    task.signals.lock().own_host(pid);
    drop(masked);
    Ok(None)
}
