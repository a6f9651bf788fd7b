//! The time limit of a run. The deadline holds across `fork` and `execve`.

use super::Ending;
use super::thread::{Stop, Thread};
use crate::crash;
use crate::deadline::Deadline;
use crate::status::{Status, Timeout};
use crate::text::Shown;

impl Thread {
    /// Has `deadline` interrupt the CPU, system calls and the linker.
    pub(super) fn interrupt_at(&mut self, deadline: Deadline) {
        self.task.set_deadline(deadline.at());
        self.seat.image.linker.iter_mut().for_each(|linker| linker.set_deadline(deadline));
    }

    /// Makes `deadline` that of the process.
    pub(super) fn set_deadline(&mut self, deadline: Deadline) {
        self.seat.settings.deadline = deadline;
        self.interrupt_at(deadline);
    }

    /// Ends the process if its time is up. It reads the clock itself, so that a parent never goes
    /// on after a child that the same deadline has ended.
    pub(super) fn check_deadline(&self) -> Result<(), Stop> {
        let image = &self.seat.image;
        let verdict = self.seat.settings.deadline.verdict(|| {
            let who = format!("{} (pid {})", Shown::path(&self.seat.program), self.task.pid());
            (who, format!("at {}", crash::place(image)))
        });
        let Some(message) = verdict else { return Ok(()) };
        let (address, state) = (image.machine.cpu.eip().0, crash::state(image));
        Err(Stop::Process(Ok(Status::TimedOut(Timeout { message, address, state }))))
    }
}

/// To the loader a timeout is a failure, but to a run it is one way of ending.
pub(super) fn settle(ending: Ending) -> Ending {
    ending.or_else(|error| error.ending().cloned().ok_or(error))
}
