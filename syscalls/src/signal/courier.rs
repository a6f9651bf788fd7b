//! The one thread of a process that runs no guest code. It reads the inbox while the others
//! compute or sleep, fires timers, and kicks threads out of host calls.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use super::{Signals, timers};
use crate::host::signal::Masked;

/// How long to wait before kicking a thread again.
const PATIENCE: Duration = Duration::from_micros(200);

/// Starts the thread, which ends with the guest's last.
pub fn start(signals: Arc<Signals>) -> io::Result<()> {
    // It inherits this mask. A signal must go to a guest thread, to arrive before that thread's call returns.
    let _masked = Masked::everything();
    std::thread::Builder::new().stack_size(128 << 10).spawn(move || serve(&signals)).map(drop)
}

fn serve(signals: &Signals) {
    loop {
        let mut state = signals.state.lock();
        if state.threads.is_empty() {
            return;
        }
        state.read_mail();
        let next_timer = timers::fire(&mut state);
        let time_left = state.enforce_limit();
        let next_kick = state.kick_sleepers().then_some(PATIENCE);
        let inbox = state.inbox.clone();
        drop(state);
        inbox.wait(next_timer.into_iter().chain(next_kick).chain(time_left).min());
    }
}
