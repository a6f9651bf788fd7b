//! Keeping the host's dispositions in step with the guest's.
//!
//! Whatever the guest would handle or die of is caught. A signal that would do nothing, or only
//! stop the process, is left to the host, because catching it would cut a `write` short. But such
//! a signal must stay pending while the guest blocks it, so for that time it is *held*: caught too.

use std::time::Duration;

use super::state::State;
use super::timers::Setting;
use crate::abi::Signal;
use crate::abi::signal::{ActionFlags, DefaultAction, SigAction, SigSet};
use crate::host::signal::{self as host, Disposition};
use crate::host::{family, time};

/// A terminal asks whether the caller blocks or ignores these, so the host's mask has them.
const TERMINAL: SigSet = SigSet::of(&[Signal::TTIN, Signal::TTOU]);

#[derive(Clone)]
pub struct Mirror {
    installed: [Option<Disposition>; Signal::COUNT],
    /// The signals that are caught only while they are blocked.
    quiet: SigSet,
    held: SigSet,
}

impl State {
    /// Makes the host's signals the guest's, unless they are already.
    pub fn own_host(&mut self, tid: u32) {
        family::set_member(std::process::id(), true);
        if self.mirror.is_some() {
            return;
        }
        self.inbox.receive_signals();
        let mask = self.thread(tid).mask;
        self.mirror = Some(Mirror {
            installed: [None; Signal::COUNT],
            quiet: SigSet::EMPTY,
            held: SigSet::EMPTY,
        });
        Signal::all().for_each(|signal| self.mirror_action(signal));
        host::set_mask(mask & TERMINAL);
        let (left, interval) = time::swap_alarm(Duration::ZERO, Duration::ZERO);
        self.timers.set_alarm(Setting { left, interval });
        self.inbox.nudge();
    }

    /// Gives the host the state that a program of its own is to inherit from thread `tid`.
    pub fn disown_host(&mut self, tid: u32) {
        host::set_mask(self.thread(tid).mask);
        for signal in Signal::all() {
            let is_ignored = self.action(signal).sa_handler == SigAction::IGNORE;
            host::set_disposition(
                signal,
                if is_ignored { Disposition::Ignore } else { Disposition::Default },
            );
        }
        let alarm = self.timers.set_alarm(Setting::default());
        time::swap_alarm(alarm.left, alarm.interval);
        family::set_member(std::process::id(), false);
        self.mirror = None;
    }

    pub(super) fn mirror_action(&mut self, signal: Signal) {
        let (action, effect, blocked) =
            (self.action(signal), self.effect(signal), self.blocked_by_any());
        let Some(mirror) = &mut self.mirror else { return };
        // Our own faults, and those of a file that shrinks, must reach our handler.
        let is_quiet = matches!(effect, Some(DefaultAction::Ignore | DefaultAction::Stop))
            && !SigSet::SYNCHRONOUS.contains(signal)
            && !(effect == Some(DefaultAction::Ignore)
                && (self.oversight.watched & !TERMINAL).contains(signal));
        let own = SigSet::from(signal);
        mirror.quiet = mirror.quiet & !own | if is_quiet { own & !TERMINAL } else { SigSet::EMPTY };
        mirror.held = mirror.held & !own | mirror.quiet & own & blocked;

        let is_ignored = action.sa_handler == SigAction::IGNORE;
        let flags = if signal == Signal::CHLD { action.sa_flags } else { ActionFlags::empty() };
        let reap = flags.contains(ActionFlags::NOCLDWAIT);
        let disposition = match is_quiet && !mirror.held.contains(signal) {
            _ if is_ignored && signal == Signal::CHLD => Disposition::Ignore,
            true if is_ignored => Disposition::Ignore,
            true if !reap => Disposition::Default,
            _ => Disposition::Catch { quiet_stops: flags.contains(ActionFlags::NOCLDSTOP), reap },
        };
        if mirror.installed[signal.index()].replace(disposition) != Some(disposition) {
            host::set_disposition(signal, disposition);
        }
    }

    pub(super) fn mirror_mask(&mut self, old: SigSet, new: SigSet) {
        let Some(mirror) = &self.mirror else { return };
        (new & mirror.quiet & !mirror.held).iter().for_each(|signal| self.mirror_action(signal));
        if old & TERMINAL != new & TERMINAL {
            host::set_mask(new & TERMINAL);
        }
    }

    /// Stops holding what no thread blocks any more. This waits until a call could be cut short,
    /// because a C library blocks and unblocks everything often.
    pub(super) fn release_unblocked(&mut self) {
        if let Some(mirror) = self.mirror.as_ref().filter(|mirror| mirror.held != SigSet::EMPTY) {
            (mirror.held & !self.blocked_by_any())
                .iter()
                .for_each(|signal| self.mirror_action(signal));
        }
    }

    fn blocked_by_any(&self) -> SigSet {
        self.threads.values().fold(SigSet::EMPTY, |all, thread| all | thread.mask)
    }
}
