//! The signals that are pending for one thread, or for a process.

use std::collections::{BTreeMap, VecDeque};

use crate::abi::Signal;
use crate::abi::signal::{SigInfo, SigSet};

#[derive(Default)]
pub struct Queue {
    /// No list is empty.
    by_signal: BTreeMap<Signal, VecDeque<SigInfo>>,
    set: SigSet,
}

impl Queue {
    pub fn set(&self) -> SigSet {
        self.set
    }

    pub fn len(&self) -> usize {
        self.by_signal.values().map(VecDeque::len).sum()
    }

    /// Adds a signal. A standard one merges with one that is there, unless a timer sent it.
    pub fn push(&mut self, signal: Signal, info: SigInfo) {
        let list = self.by_signal.entry(signal).or_default();
        if list.is_empty() || signal.is_real_time() || info.si_code == SigInfo::TIMER {
            list.push_back(info);
        }
        self.set = self.set | signal.into();
    }

    /// Takes a signal in `wanted`: a fault before any other, and then the lowest.
    pub fn take(&mut self, wanted: SigSet) -> Option<(Signal, SigInfo)> {
        let choices = self.set & wanted;
        let signal = (choices & SigSet::SYNCHRONOUS).iter().chain(choices.iter()).next()?;
        let list = self.by_signal.get_mut(&signal)?;
        let info = list.pop_front()?;
        if list.is_empty() {
            self.discard(signal.into());
        }
        Some((signal, info))
    }

    pub fn discard(&mut self, signals: SigSet) {
        self.by_signal.retain(|&signal, _| !signals.contains(signal));
        self.set = self.set & !signals;
    }

    /// The signal from a timer that is still waiting here.
    pub fn sent_by_timer(&mut self, signal: Signal, timer: u32) -> Option<&mut SigInfo> {
        let list = self.by_signal.get_mut(&signal)?;
        list.iter_mut().find(|info| info.si_code == SigInfo::TIMER && info.fields[0] == timer)
    }
}
