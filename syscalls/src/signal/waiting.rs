//! How a handler waits without holding up other threads or missing a signal.
//!
//! A thread says under the signals' lock how it is about to wait. Whoever wakes it afterwards
//! rings its bell or, if it is in a host call, kicks it. A kick that lands just before that call
//! is lost, so the courier kicks again until the thread has come back.

use std::sync::PoisonError;
use std::time::Duration;

use super::state::{Target, Waiting};
use crate::abi::signal::{SigInfo, SigSet};
use crate::abi::time::Clock;
use crate::abi::{Errno, Result, Signal};
use crate::handler::Context;
use crate::host::time;

/// A moment on one of the fixed clocks.
#[derive(Clone, Copy, Debug)]
pub struct Deadline {
    pub clock: Clock,
    pub at: Duration,
}

impl Deadline {
    /// The moment that is `time` from now.
    pub fn after(time: Duration) -> Self {
        let clock = Clock::MONOTONIC;
        Self { clock, at: time::now(clock).unwrap_or_default().saturating_add(time) }
    }

    /// How long it is until then.
    pub fn left(self) -> Duration {
        time::now(self.clock).map_or(Duration::ZERO, |now| self.at.saturating_sub(now))
    }
}

impl Context<'_> {
    /// Makes a host call that may block. If a signal is due first, fails with `ERESTARTSYS`.
    #[inline(always)]
    pub fn block<T>(&mut self, mut call: impl FnMut() -> Result<T>) -> Result<T> {
        loop {
            match self.block_once(SigSet::EMPTY, &mut call) {
                Err(Errno::EINTR) => {}
                result => return result,
            }
        }
    }

    /// One attempt of [`Self::block`]. It fails with `EINTR` if it is woken and no signal is due,
    /// as it is when one of `watch` becomes pending.
    #[inline(always)]
    pub fn block_once<T>(&mut self, watch: SigSet, call: impl FnOnce() -> Result<T>) -> Result<T> {
        let (signals, tid) = (&self.task.signals, self.task.tid);
        let is_alone = {
            let mut state = signals.lock();
            state.begin_wait(tid, Waiting::InHost, watch);
            state.threads.len() == 1
        };
        let mut result = Err(Errno::EINTR);
        // No thread needs the turn, so the call is spared the way through the guest.
        if is_alone {
            result = call();
            signals.lock().end_wait(tid);
        } else {
            let mut call = Some(call);
            self.guest.blocking(&mut || {
                if let Some(call) = call.take() {
                    result = call();
                }
                signals.lock().end_wait(tid);
            });
        }
        match result {
            Err(Errno::EINTR) if self.is_interrupted() => Err(Errno::ERESTARTSYS),
            result => result,
        }
    }

    /// Sleeps until this thread is woken, or one of `watch` is pending. It may also return for
    /// no reason. Fails with `ERESTARTSYS` if a signal is due, or else with `ETIMEDOUT`.
    pub fn sleep(&mut self, until: Option<Deadline>, watch: SigSet) -> Result {
        /// A clock can be set, and no host waits for ever.
        const LONGEST: Duration = Duration::from_secs(1);
        if self.is_interrupted() {
            return Err(Errno::ERESTARTSYS);
        }
        let left = until.map(Deadline::left);
        if left == Some(Duration::ZERO) {
            return Err(Errno::ETIMEDOUT);
        }
        let (signals, tid) = (&self.task.signals, self.task.tid);
        let bell = signals.lock().begin_wait(tid, Waiting::OnBell, watch).clone();
        self.guest.blocking(&mut || {
            let mut state = signals.lock();
            if !state.thread(tid).woken {
                state = match left {
                    None => bell.wait(state).unwrap_or_else(PoisonError::into_inner),
                    Some(left) => {
                        bell.wait_timeout(state, left.min(LONGEST))
                            .unwrap_or_else(PoisonError::into_inner)
                            .0
                    }
                };
            }
            state.end_wait(tid);
        });
        Ok(())
    }

    /// Sleeps until a deadline, or fails with `ERESTARTSYS`.
    pub fn sleep_through(&mut self, until: Option<Deadline>) -> Result {
        loop {
            match self.sleep(until, SigSet::EMPTY) {
                Ok(()) => {}
                Err(Errno::ETIMEDOUT) => return Ok(()),
                Err(error) => return Err(error),
            }
        }
    }

    /// Whether this thread must stop waiting, to take a signal or to end.
    pub fn is_interrupted(&self) -> bool {
        self.task.signals.lock().is_due(self.task.tid)
    }

    /// Replaces the signal mask until the call returns or, if it is interrupted, a handler starts.
    pub fn wait_with_mask(&mut self, mask: Option<SigSet>) {
        if let Some(mask) = mask {
            let old = self.task.signals.lock().set_mask(self.task.tid, mask);
            self.task.delivery.saved_mask.get_or_insert(old);
        }
    }

    /// Sends this thread a signal, as the kernel does.
    pub fn raise(&mut self, signal: Signal) {
        let info = SigInfo::new(signal, SigInfo::USER, [self.task.pid, crate::host::uid(), 0]);
        self.task.signals.lock().post(Target::Thread(self.task.tid), signal, info);
    }

    /// The signals that are pending for this thread or its process.
    pub fn pending_signals(&self) -> SigSet {
        self.task.signals.lock().pending(self.task.tid)
    }

    /// Takes the first of them that is in `set`.
    pub fn take_signal(&mut self, set: SigSet) -> Option<SigInfo> {
        self.task
            .signals
            .lock()
            .take(self.task.tid, set & !SigSet::UNSTOPPABLE)
            .map(|(_, info)| info)
    }
}
