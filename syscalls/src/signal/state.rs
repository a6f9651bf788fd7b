//! Actions, masks and pending signals, and which thread is to take what.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar};

use super::debug::Oversight;
use super::limit::TimeLimit;
use super::mirror::Mirror;
use super::queue::Queue;
use super::timers::Timers;
use crate::abi::Signal;
use crate::abi::signal::{DefaultAction, SigAction, SigInfo, SigSet};
use crate::host::inbox::Inbox;
use crate::host::signal::{self as host, Thread};
use crate::host::time::Reviver;

const STOPS: SigSet = SigSet::of(&[Signal::STOP, Signal::TSTP, Signal::TTIN, Signal::TTOU]);

/// Who a signal is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Process,
    Thread(u32),
}

/// How to get a thread's attention.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Waiting {
    /// It runs, or waits for its turn.
    #[default]
    No,
    OnBell,
    InHost,
}

#[derive(Default)]
pub struct ThreadState {
    pub mask: SigSet,
    /// Whether its present wait is to end.
    pub woken: bool,
    /// Its host thread, once that has started.
    pub host: Option<Thread>,
    pending: Queue,
    /// Whether it was picked to take a signal. No other thread is disturbed.
    picked: bool,
    pub(super) dismissed: bool,
    waiting: Waiting,
    /// The blocked signals that end its present wait.
    watch: SigSet,
    bell: Arc<Condvar>,
}

pub struct State {
    pub inbox: Arc<Inbox>,
    pub timers: Timers,
    pub oversight: Oversight,
    pub(super) actions: [SigAction; Signal::COUNT],
    pub(super) threads: BTreeMap<u32, ThreadState>,
    /// Present once the host process is the guest's.
    pub(super) mirror: Option<Mirror>,
    pub(super) limit: TimeLimit,
    pub(super) reviver: Option<Reviver>,
    pending: Queue,
    pub(super) attention: &'static AtomicBool,
}

impl State {
    pub fn new(
        tid: u32,
        mask: SigSet,
        ignored: SigSet,
        inbox: Arc<Inbox>,
        attention: &'static AtomicBool,
    ) -> Self {
        let mut actions = [SigAction::default(); Signal::COUNT];
        ignored.iter().for_each(|signal| actions[signal.index()].sa_handler = SigAction::IGNORE);
        let thread = ThreadState { mask, host: Some(Thread::current()), ..ThreadState::default() };
        let threads = BTreeMap::from([(tid, thread)]);
        Self {
            inbox,
            timers: Timers::default(),
            oversight: Oversight::default(),
            actions,
            threads,
            mirror: None,
            limit: TimeLimit::None,
            reviver: None,
            pending: Queue::default(),
            attention,
        }
    }

    /// What the child of a `fork` by thread `tid` starts with.
    pub fn for_child(&self, tid: u32, pid: u32) -> Self {
        let mask = self.threads.get(&tid).map_or(SigSet::EMPTY, |thread| thread.mask);
        let fresh = Self::new(pid, mask, SigSet::EMPTY, self.inbox.clone(), self.attention);
        let mut child =
            Self { actions: self.actions, mirror: self.mirror.clone(), limit: self.limit, ..fresh };
        child.arm_reviver();
        child
    }

    /// Forgets handlers and POSIX timers, and makes thread `tid` the main one.
    pub fn reset_for_exec(&mut self, tid: u32, pid: u32) {
        let thread = self.threads.remove(&tid).unwrap_or_default();
        self.threads = BTreeMap::from([(pid, thread)]);
        for signal in Signal::all() {
            let action = &mut self.actions[signal.index()];
            let sa_handler = if action.sa_handler == SigAction::IGNORE {
                SigAction::IGNORE
            } else {
                SigAction::DEFAULT
            };
            *action = SigAction { sa_handler, ..SigAction::default() };
            self.mirror_action(signal);
        }
        self.timers.reset_for_exec();
        self.thread(pid).picked = true;
    }

    /// The state of a thread that exists.
    pub fn thread(&mut self, tid: u32) -> &mut ThreadState {
        self.threads.get_mut(&tid).expect("a task has its signals until it is dropped")
    }

    pub fn find_thread(&self, tid: u32) -> Option<&ThreadState> {
        self.threads.get(&tid)
    }

    pub fn add_thread(&mut self, tid: u32, mask: SigSet) {
        self.threads.insert(tid, ThreadState { mask, ..ThreadState::default() });
    }

    /// Makes the calling host thread that of `tid`.
    pub fn adopt_thread(&mut self, tid: u32) {
        self.thread(tid).host = Some(Thread::current());
    }

    pub fn remove_thread(&mut self, tid: u32) {
        self.threads.remove(&tid);
        self.pass_summons_on(tid);
        self.pending.set().iter().for_each(|signal| self.pick_thread(Target::Process, signal));
        if self.threads.is_empty() {
            self.inbox.nudge();
        }
    }

    /// Ends every wait of a thread, now and from now on.
    pub fn dismiss(&mut self, tid: u32) {
        self.thread(tid).dismissed = true;
        self.wake(tid);
    }

    pub fn action(&self, signal: Signal) -> SigAction {
        self.actions[signal.index()]
    }

    pub fn set_action(&mut self, signal: Signal, action: SigAction) {
        self.actions[signal.index()] = action;
        if self.ignores(signal) {
            self.discard(signal.into());
        }
        self.mirror_action(signal);
    }

    /// What a signal does, unless a handler takes it.
    pub fn effect(&self, signal: Signal) -> Option<DefaultAction> {
        match self.action(signal).sa_handler {
            SigAction::DEFAULT => Some(signal.default_action()),
            SigAction::IGNORE => Some(DefaultAction::Ignore),
            _ => None,
        }
    }

    fn ignores(&self, signal: Signal) -> bool {
        self.effect(signal) == Some(DefaultAction::Ignore)
    }

    /// Sets the calling thread's mask, and returns the old one.
    pub fn set_mask(&mut self, tid: u32, mask: SigSet) -> SigSet {
        let (mask, shared) = (mask & !SigSet::UNSTOPPABLE, self.pending.set());
        let thread = self.thread(tid);
        let old = std::mem::replace(&mut thread.mask, mask);
        thread.picked |= (thread.pending.set() | shared) & old & !mask != SigSet::EMPTY;
        (shared & mask & !old).iter().for_each(|signal| self.pick_thread(Target::Process, signal));
        self.mirror_mask(old, mask);
        old
    }

    /// Makes a signal pending, and wakes a thread to take it.
    pub fn post(&mut self, target: Target, signal: Signal, info: SigInfo) {
        match signal {
            Signal::CONT => self.discard(STOPS),
            _ if STOPS.contains(signal) => self.discard(Signal::CONT.into()),
            _ => {}
        }
        // The action of a blocked signal may change before it is unblocked.
        if self.candidates(target).all(|(_, thread)| !thread.mask.contains(signal))
            && !self.oversight.watched.contains(signal)
        {
            match self.effect(signal) {
                Some(DefaultAction::Ignore) => return,
                Some(DefaultAction::Stop) => return host::take_default_action(signal),
                _ => {}
            }
        }
        let Some(queue) = self.queue(target) else { return };
        queue.push(signal, info);
        self.pick_thread(target, signal);
    }

    pub fn queue(&mut self, target: Target) -> Option<&mut Queue> {
        match target {
            Target::Process => Some(&mut self.pending),
            Target::Thread(tid) => self.threads.get_mut(&tid).map(|thread| &mut thread.pending),
        }
    }

    /// How many signals are pending in all.
    pub fn queued(&self) -> usize {
        self.pending.len() + self.threads.values().map(|thread| thread.pending.len()).sum::<usize>()
    }

    /// Posts what the host has delivered.
    pub fn read_mail(&mut self) {
        for (info, receiver) in self.inbox.collect() {
            let Ok(signal) = info.si_signo.signal() else { continue };
            // The host raises these two in the thread whose call failed.
            let is_own = [Signal::PIPE, Signal::XFSZ].contains(&signal);
            let thread =
                self.threads.iter().find(|(_, thread)| is_own && thread.host == Some(receiver));
            self.post(
                thread.map_or(Target::Process, |(&tid, _)| Target::Thread(tid)),
                signal,
                info,
            );
        }
    }

    pub fn pending(&mut self, tid: u32) -> SigSet {
        self.thread(tid).pending.set() | self.pending.set()
    }

    /// The signals that are pending for a thread alone, and for its process.
    pub fn pending_apart(&mut self, tid: u32) -> [SigSet; 2] {
        [self.thread(tid).pending.set(), self.pending.set()]
    }

    /// Takes a pending signal in `wanted`, the thread's own first.
    pub fn take(&mut self, tid: u32, wanted: SigSet) -> Option<(Signal, SigInfo)> {
        let (signal, info) =
            self.thread(tid).pending.take(wanted).or_else(|| self.pending.take(wanted))?;
        if info.si_code == SigInfo::TIMER {
            self.timers.note_delivery(info);
        }
        Some((signal, info))
    }

    /// Takes the next signal that a thread is to act on.
    pub fn take_due(&mut self, tid: u32) -> Option<(Signal, SigInfo)> {
        let thread = self.thread(tid);
        let wanted = thread.picked.then_some(!thread.mask)?;
        let taken = self.take(tid, wanted);
        self.thread(tid).picked = taken.is_some();
        taken
    }

    /// The signals that a thread is to act on.
    pub fn due(&mut self, tid: u32) -> SigSet {
        let pending = self.pending(tid);
        let thread = self.thread(tid);
        if thread.picked { pending & !thread.mask } else { SigSet::EMPTY }
    }

    /// Whether a thread must stop waiting.
    pub fn is_due(&mut self, tid: u32) -> bool {
        self.limit == TimeLimit::Passed
            || self.thread(tid).dismissed
            || self.oversight.summons(tid)
            || self.due(tid) != SigSet::EMPTY
    }

    /// Notes how the calling thread is about to wait, and returns its bell.
    pub fn begin_wait(&mut self, tid: u32, waiting: Waiting, watch: SigSet) -> &Arc<Condvar> {
        if waiting == Waiting::InHost {
            self.release_unblocked();
        }
        let is_over = self.is_due(tid) || self.pending(tid) & watch != SigSet::EMPTY;
        // A host call is made all the same, since one that need not block must not fail.
        if is_over && waiting == Waiting::InHost {
            self.inbox.nudge();
        }
        let thread = self.thread(tid);
        (thread.waiting, thread.watch, thread.woken) = (waiting, watch, is_over);
        &thread.bell
    }

    pub fn end_wait(&mut self, tid: u32) {
        let thread = self.thread(tid);
        (thread.waiting, thread.watch, thread.woken) = (Waiting::No, SigSet::EMPTY, false);
    }

    /// Ends a thread's present wait, if it exists and has one.
    pub fn wake(&mut self, tid: u32) {
        let Some(thread) = self.threads.get_mut(&tid) else { return };
        match thread.waiting {
            Waiting::No => return,
            Waiting::OnBell => thread.bell.notify_one(),
            Waiting::InHost => self.inbox.nudge(),
        }
        thread.woken = true;
    }

    /// Kicks the threads that were woken in a host call, and says whether there are any.
    pub(super) fn kick_sleepers(&self) -> bool {
        let late = self
            .threads
            .values()
            .filter(|thread| thread.woken && thread.waiting == Waiting::InHost);
        late.filter_map(|thread| thread.host).inspect(|host| host.kick()).count() > 0
    }

    /// The main thread comes first, because its id is the lowest.
    fn candidates(&self, target: Target) -> impl Iterator<Item = (u32, &ThreadState)> {
        let ids = match target {
            Target::Process => 0..=u32::MAX,
            Target::Thread(tid) => tid..=tid,
        };
        self.threads.range(ids).map(|(&tid, thread)| (tid, thread))
    }

    fn pick_thread(&mut self, target: Target, signal: Signal) {
        let watchers: Vec<_> = self
            .candidates(target)
            .filter(|(_, thread)| thread.watch.contains(signal))
            .map(|(tid, _)| tid)
            .collect();
        watchers.into_iter().for_each(|tid| self.wake(tid));
        let taker = self
            .candidates(target)
            .find(|(_, thread)| !thread.mask.contains(signal) && !thread.dismissed);
        if let Some(tid) = taker.map(|(tid, _)| tid) {
            self.thread(tid).picked = true;
            self.wake(tid);
            self.attention.store(true, Ordering::SeqCst);
        }
    }

    fn discard(&mut self, signals: SigSet) {
        self.pending.discard(signals);
        self.threads.values_mut().for_each(|thread| thread.pending.discard(signals));
    }
}
