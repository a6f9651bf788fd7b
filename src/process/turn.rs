//! One guest thread runs at a time, because LOCK is not atomic between two of Unicorn's engines.
//!
//! The turn is a value that moves from thread to thread, in the order in which they asked. One
//! that has waited long enough raises the attention flag, which stops the CPU.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// Where the turn lies while no thread has it. `End` is what the last thread leaves there.
pub struct Table<Turn, End> {
    state: Mutex<State<Turn, End>>,
    ended: Condvar,
    wanted: AtomicBool,
    attention: &'static AtomicBool,
}

struct State<Turn, End> {
    turn: Option<Turn>,
    queue: VecDeque<Arc<Condvar>>,
    end: Option<End>,
}

impl<Turn, End> Table<Turn, End> {
    /// A table whose turn the caller has.
    pub fn new(attention: &'static AtomicBool) -> Arc<Self> {
        let state = Mutex::new(State { turn: None, queue: VecDeque::new(), end: None });
        Arc::new(Self { state, ended: Condvar::new(), wanted: AtomicBool::new(false), attention })
    }

    fn lock(&self) -> MutexGuard<'_, State<Turn, End>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn attention(&self) -> &'static AtomicBool {
        self.attention
    }

    /// Whether a thread has lost patience.
    pub fn is_wanted(&self) -> bool {
        self.wanted.load(Ordering::SeqCst)
    }

    pub fn put(&self, turn: Turn) {
        let mut state = self.lock();
        state.turn = Some(turn);
        self.wanted.store(false, Ordering::SeqCst);
        state.queue.front().inspect(|next| next.notify_one());
    }

    /// Waits for the turn. Once first in the queue, it lets the holder run for `patience`.
    pub fn take(&self, patience: Duration) -> Turn {
        let mut state = self.lock();
        if state.queue.is_empty()
            && let Some(turn) = state.turn.take()
        {
            return turn;
        }
        let bell = Arc::new(Condvar::new());
        state.queue.push_back(bell.clone());
        state = bell
            .wait_while(state, |state| !Arc::ptr_eq(&state.queue[0], &bell))
            .unwrap_or_else(PoisonError::into_inner);
        (state, _) = bell
            .wait_timeout_while(state, patience, |state| state.turn.is_none())
            .unwrap_or_else(PoisonError::into_inner);
        loop {
            if let Some(turn) = state.turn.take() {
                state.queue.pop_front();
                state.queue.front().inspect(|next| next.notify_one());
                return turn;
            }
            self.wanted.store(true, Ordering::SeqCst);
            self.attention.store(true, Ordering::SeqCst);
            state = bell.wait(state).unwrap_or_else(PoisonError::into_inner);
        }
    }

    pub fn end(&self, end: End) {
        self.lock().end = Some(end);
        self.ended.notify_one();
    }

    pub fn await_end(&self) -> End {
        let mut state = self.lock();
        loop {
            match state.end.take() {
                Some(end) => return end,
                None => state = self.ended.wait(state).unwrap_or_else(PoisonError::into_inner),
            }
        }
    }
}
