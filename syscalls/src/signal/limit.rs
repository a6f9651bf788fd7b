//! The user's time limit. It is no signal and no timer of the guest's, so the guest can neither
//! see nor block it. The courier watches it, and when it passes ends every wait and stops the CPU.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::state::State;
use crate::host::time::Reviver;

/// A stopped process is made to go on this long after the limit, and again until it has ended.
const GRACE: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum TimeLimit {
    #[default]
    None,
    Until(Instant),
    Passed,
}

impl State {
    pub fn set_deadline(&mut self, deadline: Option<Instant>) {
        self.limit = deadline.map_or(TimeLimit::None, TimeLimit::Until);
        self.arm_reviver();
        self.inbox.nudge();
    }

    /// Sees to it that the limit ends even a process that is stopped, whose courier is stopped too.
    pub(super) fn arm_reviver(&mut self) {
        let left = match self.limit {
            TimeLimit::None => None,
            TimeLimit::Until(deadline) => Some(deadline.saturating_duration_since(Instant::now())),
            TimeLimit::Passed => Some(Duration::ZERO),
        };
        self.reviver = left.and_then(|left| Reviver::start(left + GRACE, GRACE));
    }

    /// Acts on the limit if it has just passed, or else says how long it is until then.
    pub(super) fn enforce_limit(&mut self) -> Option<Duration> {
        let TimeLimit::Until(deadline) = self.limit else { return None };
        let left = deadline.checked_duration_since(Instant::now());
        if left.is_none() {
            self.limit = TimeLimit::Passed;
            let tids: Vec<u32> = self.threads.keys().copied().collect();
            tids.into_iter().for_each(|tid| self.wake(tid));
            self.attention.store(true, Ordering::SeqCst);
        }
        left
    }
}
