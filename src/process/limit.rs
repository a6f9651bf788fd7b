//! The time limit of a run. The deadline holds across `fork` and `execve`.

use std::time::{Duration, Instant};

use jmpslot_syscalls::Task;

use super::thread::{Stop, Thread};
use crate::crash;
use crate::status::{Status, Timeout};
use crate::text::Shown;

/// A time limit that is running.
#[derive(Clone, Copy)]
pub struct Deadline {
    limit: Duration,
    pub at: Instant,
}

impl Deadline {
    /// Starts the clock for the process of `task`. A limit too long for the clock is none.
    pub fn start(limit: Option<Duration>, task: &Task) -> Option<Self> {
        let at = limit.and_then(|limit| Instant::now().checked_add(limit));
        task.set_deadline(at);
        Some(Self { limit: limit?, at: at? })
    }
}

impl Thread {
    /// Ends the process if its time is up. It reads the clock itself, so that a parent never goes
    /// on after a child that the same deadline has ended.
    pub(super) fn check_deadline(&self) -> Result<(), Stop> {
        let passed = self.seat.deadline.filter(|deadline| Instant::now() >= deadline.at);
        let Some(Deadline { limit, .. }) = passed else { return Ok(()) };
        let image = &self.seat.image;
        let message = format!(
            "{} (pid {}) timed out after {} s, at {}; if it needs longer, raise --timeout",
            Shown::path(&self.seat.program),
            self.task.pid(),
            limit.as_secs_f64(),
            crash::place(image),
        );
        let (address, state) = (image.machine.cpu.eip().0, crash::state(image));
        Err(Stop::Process(Ok(Status::TimedOut(Timeout { message, address, state }))))
    }
}
