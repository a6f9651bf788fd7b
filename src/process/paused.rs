//! A process that runs only when it is asked to, and only as far as it is asked to.
//!
//! Its first thread runs on the caller's, and keeps the turn in between, so no other thread runs
//! then either.

use std::path::PathBuf;
use std::time::Duration;

use super::thread::{Stop, Thread};
use super::{Invocation, Options, Process};
use crate::deadline::Deadline;
use crate::error::{Error, Problem};
use crate::loader::{Loaded, Settings};
use crate::status::Status;

/// Dropping it ends the guest, with none of its code run.
pub struct Paused(Option<Thread>);

impl Paused {
    /// Loads a program, and runs nothing.
    pub fn start(
        invocation: Invocation,
        settings: Settings,
        options: Options,
    ) -> Result<Self, Error> {
        super::start(invocation, settings, options).map(|thread| Self(Some(thread)))
    }

    /// The machine, unless the guest has ended.
    pub fn image(&self) -> Result<&Loaded, Error> {
        Ok(&self.0.as_ref().ok_or(Problem::Gone)?.seat.image)
    }

    /// The same, to change.
    pub fn image_mut(&mut self) -> Result<&mut Loaded, Error> {
        Ok(&mut self.0.as_mut().ok_or(Problem::Gone)?.seat.image)
    }

    /// The program's path, and whether that is in the sysroot.
    pub fn program(&self) -> Result<(PathBuf, bool), Error> {
        let Process { program, settings, .. } = &*self.0.as_ref().ok_or(Problem::Gone)?.seat;
        Ok((program.clone(), settings.files.paths.in_sysroot(program)))
    }

    /// Starts the time limit again.
    pub fn renew_limit(&mut self) {
        if let Some(thread) = &mut self.0 {
            thread.set_deadline(Deadline::after(thread.seat.options.timeout));
        }
    }

    /// Changes the time limit, from its next start on.
    pub fn set_limit(&mut self, limit: Option<Duration>) {
        self.0.iter_mut().for_each(|thread| thread.seat.options.timeout = limit);
    }

    /// Runs the guest until the CPU stops with `has_arrived` true, which it may be already. A fault
    /// that stopped it there is not raised. If the guest ends first, `task` is what did not finish.
    pub fn run_until(
        &mut self,
        task: &str,
        has_arrived: impl Fn(&Loaded) -> bool,
    ) -> Result<(), Error> {
        let mut thread = self.0.take().ok_or(Problem::Gone)?;
        // The caller may have moved to another host thread.
        thread.task.begin_thread();
        thread.interrupt_at(thread.seat.settings.deadline);
        let mut fault = None;
        let stop = loop {
            if has_arrived(&thread.seat.image) {
                // The code that waits for this belongs to the parent.
                if thread.seat.is_child {
                    break Stop::Process(Ok(Status::Exited(0)));
                }
                let Thread { task, seat, .. } = &mut thread;
                if let Err(error) = Process::trace(seat, task, |_, _| {}) {
                    break error.into();
                }
                // Threads that wait in system calls are left in peace until the next run, and
                // reports may use the linker at any time.
                thread.interrupt_at(Deadline::NEVER);
                self.0 = Some(thread);
                return Ok(());
            }
            match thread.step(fault) {
                Ok(next) => fault = next,
                Err(stop) => break stop,
            }
        };
        let status = thread.stop(stop).await_end()?;
        Err(Problem::Unfinished { task: task.into(), status }.into())
    }
}

impl Drop for Paused {
    fn drop(&mut self) {
        if let Some(mut thread) = self.0.take() {
            thread.task.begin_thread();
            // The guest has not exited, so there is no event to report.
            thread.seat.tracer = None;
            thread.stop(Stop::Process(Ok(Status::Exited(0))));
        }
    }
}
