//! A party that is shown each stop of the CPU before the run loop serves it.

use std::path::Path;

use super::Ending;
use super::thread::{Stop, Thread};
use crate::cpu::Exit;
use crate::deadline::Deadline;
use crate::error::Error;
use crate::loader::{Loaded, Settings};
use crate::status::Status;

/// It follows the first program of the first process, which ends at its `execve`.
pub trait Supervisor: Send {
    /// The program is loaded, and has not run.
    fn begin(
        &mut self,
        program: &Path,
        settings: &Settings,
        image: &mut Loaded,
    ) -> Result<(), Error>;

    /// The CPU has stopped.
    fn on_stop(&mut self, exit: Exit, image: &mut Loaded) -> Result<Order, Error>;

    /// The program has ended, or with `None` has been cut short.
    fn end(self: Box<Self>, ending: Option<&Ending>, image: &mut Loaded);
}

/// What a supervisor wants of the run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    /// That it go on.
    Continue,
    /// That it go on, with no time limit.
    LiftDeadline,
    /// That it end here.
    End,
}

impl Thread {
    pub(super) fn supervise(&mut self, exit: Exit) -> Result<(), Stop> {
        let process = &mut *self.seat;
        let Some(supervisor) = &mut process.options.supervisor else { return Ok(()) };
        match supervisor.on_stop(exit, &mut process.image)? {
            Order::Continue => {}
            Order::LiftDeadline => self.set_deadline(Deadline::NEVER),
            Order::End => return self.end_if_supervised(),
        }
        Ok(())
    }

    /// Cuts a supervised run short.
    pub(super) fn end_if_supervised(&mut self) -> Result<(), Stop> {
        let Some(supervisor) = self.seat.options.supervisor.take() else { return Ok(()) };
        supervisor.end(None, &mut self.seat.image);
        Err(Stop::Process(Ok(Status::Exited(0))))
    }
}
