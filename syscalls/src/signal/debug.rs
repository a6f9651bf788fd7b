//! What `ptrace` does to threads and signals, for a debugger that runs in this same process.
//!
//! A *watched* signal is intercepted on its way to a thread, and goes on only if it is passed. A
//! *summoned* thread leaves its wait as if for a signal, and with no handler its call restarts. A
//! *held* thread stands still, without the turn, while the debugger lets others run.

use std::collections::BTreeSet;
use std::io;
use std::sync::atomic::Ordering;
use std::sync::{Arc, PoisonError};

use super::Signals;
use super::state::{State, Target, Waiting};
use crate::abi::signal::{DefaultAction, SigInfo, SigSet};
use crate::abi::{Errno, Registers, Signal};
use crate::guest::Guest;
use crate::host;
use crate::host::signal::Masked;
use crate::task::Task;

#[derive(Default)]
pub struct Oversight {
    pub(super) watched: SigSet,
    /// If this is set, every other thread is held.
    running: Option<Vec<u32>>,
    summoned: BTreeSet<u32>,
    /// The threads whose wait cannot be restarted.
    pub deaf: BTreeSet<u32>,
    /// The held threads that wait for their release.
    standing: BTreeSet<u32>,
}

impl Oversight {
    pub(super) fn summons(&self, tid: u32) -> bool {
        self.summoned.contains(&tid) && !self.deaf.contains(&tid)
    }
}

impl State {
    fn is_held(&self, tid: u32) -> bool {
        self.oversight.running.as_ref().is_some_and(|running| !running.contains(&tid))
            && self.find_thread(tid).is_some_and(|thread| !thread.dismissed)
    }

    fn summon(&mut self, tid: u32) {
        self.oversight.summoned.insert(tid);
        self.wake(tid);
        self.attention.store(true, Ordering::SeqCst);
    }

    fn summon_any(&mut self) {
        let free = self.threads.keys().copied().filter(|&tid| !self.is_held(tid));
        let first = free.min_by_key(|tid| self.oversight.deaf.contains(tid));
        first.into_iter().for_each(|tid| self.summon(tid));
    }

    /// A thread that has ended leaves its summons to another.
    pub(super) fn pass_summons_on(&mut self, tid: u32) {
        if self.oversight.summoned.remove(&tid) {
            self.summon_any();
        }
    }

    /// Readies a signal that the debugger has passed, unless it is blocked or would stop the process.
    pub(super) fn admit(&mut self, tid: u32, info: SigInfo) -> Option<(Signal, SigInfo)> {
        let signal = info.si_signo.signal().ok()?;
        if self.thread(tid).mask.contains(signal) {
            self.post(Target::Thread(tid), signal, info);
            return None;
        }
        (self.effect(signal) != Some(DefaultAction::Stop)).then_some((signal, info))
    }
}

/// A way to get the attention of a process from a host thread that is not the guest's.
#[derive(Clone)]
pub struct Summoner(Arc<Signals>);

impl Summoner {
    /// Stops the CPU, and brings a thread that is not held out of its wait.
    pub fn summon_any(&self) {
        self.0.lock().summon_any();
    }

    /// Starts a host thread to which none of the guest's signals can go.
    pub fn spawn(work: impl FnOnce() + Send + 'static) -> io::Result<()> {
        let _masked = Masked::everything();
        std::thread::Builder::new().spawn(work).map(drop)
    }
}

impl Task {
    /// A handle for another host thread.
    pub fn summoner(&self) -> Summoner {
        Summoner(self.signals.clone())
    }

    /// Brings a thread out of its wait, or of its next one.
    pub fn summon(&self, tid: u32) {
        self.signals.lock().summon(tid);
    }

    /// Lets this thread wait again.
    pub fn answer_summons(&self) {
        self.signals.lock().oversight.summoned.remove(&self.tid);
    }

    /// Holds every thread but these, or with `None` no thread.
    pub fn hold_all_but(&self, running: Option<Vec<u32>>) {
        let mut state = self.signals.lock();
        state.oversight.running = running;
        let standing = state.oversight.standing.iter().copied();
        let released: Vec<_> = standing.filter(|&tid| !state.is_held(tid)).collect();
        released.into_iter().for_each(|tid| state.wake(tid));
    }

    /// Whether this thread is to run no guest code.
    pub fn is_held(&self) -> bool {
        self.signals.lock().is_held(self.tid)
    }

    /// Gives up the turn for as long as this thread is held.
    pub fn stand_still(&self, guest: &mut dyn Guest) {
        let (signals, tid) = (&self.signals, self.tid);
        // It may be held again by the time that it has the turn.
        while self.is_held() {
            guest.blocking(&mut || {
                let mut state = signals.lock();
                let bell = state.begin_wait(tid, Waiting::OnBell, SigSet::EMPTY).clone();
                state.oversight.standing.insert(tid);
                let mut state = bell
                    .wait_while(state, |state| state.is_held(tid))
                    .unwrap_or_else(PoisonError::into_inner);
                state.oversight.standing.remove(&tid);
                state.end_wait(tid);
            });
        }
    }

    /// Has [`Self::deliver_signal`] return `None` at each of these signals, even one that is ignored.
    pub fn watch_signals(&self, signals: SigSet) {
        let (mut state, new) = (self.signals.lock(), signals & !SigSet::from(Signal::KILL));
        let old = std::mem::replace(&mut state.oversight.watched, new);
        SigSet(old.0 ^ new.0).iter().for_each(|signal| state.mirror_action(signal));
    }

    /// The watched signal at which this thread has stopped.
    pub fn intercepted(&self) -> Option<SigInfo> {
        self.delivery.intercepted
    }

    /// Drops the intercepted signal, and makes `signal` the next to be delivered, watched or not.
    pub fn pass_signal(&mut self, signal: Option<Signal>) {
        let intercepted = self.delivery.intercepted.take();
        let Some(signal) = signal else { return };
        let own = || SigInfo::new(signal, SigInfo::USER, [self.pid, host::uid(), 0]);
        let same = intercepted.filter(|info| info.si_signo == signal.into());
        self.delivery.passed = Some(same.unwrap_or_else(own));
        // A call that is about to be made must not wait with the signal undelivered.
        self.summon(self.tid);
    }

    /// If this thread's last call was interrupted, puts the kernel's own code for that in `eax`
    /// and returns the call's number. It restarts only after [`Self::resume_call`].
    pub fn suspend_call(&mut self, guest: &mut dyn Guest) -> Option<u32> {
        let (number, how) = self.delivery.interrupted.take()?;
        guest.set_registers(&Registers { eax: how.to_return_value(), ..guest.registers() });
        Some(number)
    }

    /// Counts call `number` as interrupted, if `eax` has such a code.
    pub fn resume_call(&mut self, guest: &mut dyn Guest, number: u32) {
        let registers = guest.registers();
        if let Some(how) = Errno::from_return_value(registers.eax).filter(|how| how.may_restart()) {
            self.delivery.interrupted = Some((number, how));
            guest.set_registers(&Registers { eax: Errno::EINTR.to_return_value(), ..registers });
        }
    }

    /// Whether this thread's last call was interrupted, and may yet restart.
    pub fn is_call_interrupted(&self) -> bool {
        self.delivery.interrupted.is_some()
    }
}
