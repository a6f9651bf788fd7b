//! The life of a guest thread: run the CPU, serve what stopped it, take signals, and go round.

use std::io::Write;
use std::sync::atomic::Ordering;

use jmpslot_syscalls::abi::{Addr, Registers, number};
use jmpslot_syscalls::{Call, Fault, Outcome, TIME_SLICE, Task, host};

use super::debug::Progress;
use super::seat::{AFTER_BLOCKING, Seat, SharedTable};
use super::{Ending, faults, limit};
use crate::cpu::Exit;
use crate::crash;
use crate::error::Error;
use crate::loader::{Steering, Trap};
use crate::memory::{Access, BadAddress};
use crate::status::{Crash, Status, complain};
use crate::trace::Details;
use crate::tracer::{CallStack, Tracer};

pub struct Thread {
    pub task: Task,
    pub seat: Seat,
    /// Its open calls, when those are traced.
    pub calls: CallStack,
    /// What it is in the middle of, when it is debugged.
    pub progress: Progress,
    /// Whether the CPU is set to pass a watched address. That is for this thread alone, so it
    /// must run before any other does, and before any handler.
    is_passing: bool,
}

/// Why a thread stops running.
pub enum Stop {
    /// Others go on.
    Alone,
    Process(Ending),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Process(Err(error))
    }
}

impl Thread {
    pub fn new(task: Task, seat: Seat) -> Self {
        Self {
            task,
            seat,
            calls: CallStack::default(),
            progress: Progress::default(),
            is_passing: false,
        }
    }

    /// The body of the host thread of a new guest thread.
    pub fn start(mut self) {
        self.task.begin_thread();
        self.seat.sit(AFTER_BLOCKING);
        let pid = std::process::id();
        let table = self.live();
        // After a `fork` this is the host's first thread, which must outlive the others.
        if pid != std::process::id() {
            let _ = table.await_end();
        }
    }

    /// Runs the thread to its end, and returns the table on which the process's end will lie.
    pub fn live(mut self) -> SharedTable {
        let mut fault = None;
        let stop = loop {
            match self.step(fault) {
                Ok(next) => fault = next,
                Err(stop) => break stop,
            }
        };
        self.stop(stop)
    }

    /// Ends the thread, and returns that table.
    pub(super) fn stop(mut self, stop: Stop) -> SharedTable {
        let table = self.seat.table.clone();
        match stop {
            Stop::Process(ending) => table.end(self.end_process(ending)),
            Stop::Alone => {
                self.seat.debug.iter_mut().for_each(|control| control.note_thread_end(&self.task));
                drop(self.task);
                self.seat.leave();
            }
        }
        table
    }

    /// Takes signals, and then runs the CPU until it stops. Returns the fault, if that is why.
    pub(super) fn step(&mut self, fault: Option<Fault>) -> Result<Option<Fault>, Stop> {
        if !std::mem::take(&mut self.is_passing) {
            self.attend(fault)?;
        }
        if self.seat.debug.is_some() {
            return self.run_debugged();
        }
        let exit = self.seat.image.machine.run()?;
        self.serve(exit)
    }

    /// Serves what has stopped the CPU. Returns the fault, if that is what.
    #[inline(always)]
    pub(super) fn serve(&mut self, exit: Exit) -> Result<Option<Fault>, Stop> {
        self.supervise(exit)?;
        let machine = &mut self.seat.image.machine;
        let bad = match exit {
            Exit::Syscall => {
                return self.syscall(self.seat.image.machine.cpu.call()).map(|()| None);
            }
            Exit::Sysenter => match self.enter_by_sysenter() {
                Ok(call) => return self.syscall(call).map(|()| None),
                Err(bad) => bad,
            },
            Exit::Watched => return self.serve_watch().map(|()| None).map_err(Stop::from),
            Exit::Touched(touch) => {
                self.seat.trace(&self.task, |tracer, image| tracer.on_store(touch, image))?;
                return Ok(None);
            }
            Exit::Memory(bad) => match self.serve_trap(bad)? {
                Trap::Handled => return Ok(None),
                Trap::Fault(bad) => bad,
            },
            Exit::Exception(exception) => {
                return Ok(Some(faults::of_exception(exception, &machine.cpu)));
            }
            Exit::Stepped | Exit::Breakpoint | Exit::NewCode => return Ok(None),
            Exit::Attention => match machine.memory.take_lost() {
                Some(address) => BadAddress { address, access: Access::Read },
                None => return Ok(None),
            },
        };
        Ok(Some(faults::of_access(bad, &self.seat.image.machine.memory)))
    }

    /// Serves the tracer, other threads and signals.
    fn attend(&mut self, fault: Option<Fault>) -> Result<(), Stop> {
        self.seat.trace(&self.task, Tracer::on_pause)?;
        self.task.attention().store(false, Ordering::SeqCst);
        if self.seat.table.is_wanted() {
            self.seat.stand_aside(TIME_SLICE, &mut || {});
        }
        if !self.seat.parked.is_empty() && self.task.is_dismissed() {
            return Err(Stop::Alone);
        }
        self.obey_debugger()?;
        self.check_deadline()?;
        self.deliver_signals(fault)
    }

    /// The linker goes first, because it may change a function's result.
    fn serve_watch(&mut self) -> Result<(), Error> {
        let image = &mut self.seat.image;
        let stopped_at = image.machine.cpu.eip();
        if let Some(linker) = &mut image.linker {
            linker.on_watched(self.task.tid(), &mut image.machine);
        }
        // If it has moved the CPU, the new address has yet to be looked at.
        self.is_passing = image.machine.cpu.eip() == stopped_at;
        if self.is_passing {
            image.machine.cpu.pass_watch();
            self.seat
                .trace(&self.task, |tracer, image| tracer.on_watched(&mut self.calls, image))?;
        }
        Ok(())
    }

    #[inline(always)]
    fn syscall(&mut self, call: Call) -> Result<(), Stop> {
        let Some(call) = self.enter_call(call)? else { return Ok(()) };
        let (tid, image) = (self.task.tid(), &mut self.seat.image);
        let steering = image
            .linker
            .as_mut()
            .map_or(Steering::Make(call), |linker| linker.steer(call, tid, &mut image.machine));
        let is_traced = self.seat.options.details.contains(Details::SYSCALLS);
        let line = (self.seat.options.strace || is_traced)
            .then(|| (self.task.describe(&self.seat, call), host::monotonic_ns()));
        let mut outcome = match steering {
            Steering::Make(call) => self.task.syscall(&mut self.seat, call),
            Steering::Fail(errno) => Outcome::Return(errno.to_return_value()),
        };
        if let Outcome::Exec(request) = &outcome {
            self.end_if_supervised()?;
            if let Some(errno) = self.execve(request)? {
                outcome = Outcome::Return(errno.to_return_value());
            }
        }
        if number::TRUNCATES.contains(&call.number) {
            self.seat.image.machine.memory.recheck_file_ends();
        }
        let line = line.map(|(line, start_ns)| (line.finish(&self.seat, &outcome), start_ns));
        if is_traced && let Some((text, start_ns)) = &line {
            self.seat.trace(&self.task, |tracer, _| {
                tracer.on_syscall(call, text, &outcome, *start_ns)
            })?;
        }
        if self.seat.options.strace
            && let Some((text, _)) = line
        {
            let tid = self.task.tid();
            let prefix = if self.seat.is_child || tid != self.task.pid() {
                format!("[pid {tid}] ")
            } else {
                String::new()
            };
            // A log that cannot be written must not change what the guest does.
            let _ = std::io::stderr().write_all(format!("{prefix}{text}\n").as_bytes());
        }
        match outcome {
            Outcome::Return(value) => self.seat.image.machine.cpu.set_result(value),
            Outcome::Resume | Outcome::Exec(_) => {}
            Outcome::ExitThread => return Err(Stop::Alone),
            Outcome::Exit(status) => return Err(Stop::Process(Ok(Status::Exited(status)))),
        }
        Ok(())
    }

    /// `sysenter` saves nothing, so Linux takes the stack from `ebp` and the
    /// sixth argument from that stack, and returns into the vDSO.
    fn enter_by_sysenter(&mut self) -> Result<Call, BadAddress> {
        let image = &mut self.seat.image;
        let registers = image.machine.cpu.registers();
        let esp = Addr(registers.ebp);
        let ebp = image.machine.memory.get(esp)?;
        image.machine.cpu.set_registers(&Registers {
            eip: image.vdso.landing_pad(),
            esp,
            ebp,
            ..registers
        });
        Ok(image.machine.cpu.call())
    }

    /// Serves a fault that the guest is not to see: the growth of its stack, or a trap of the linker's.
    fn serve_trap(&mut self, bad: BadAddress) -> Result<Trap, Error> {
        let image = &mut self.seat.image;
        if image.machine.memory.grow_stack(bad.address, self.task.stack_limit()) {
            return Ok(Trap::Handled);
        }
        match &mut image.linker {
            Some(linker) => linker.on_fault(bad, self.task.tid(), &mut image.machine),
            None => Ok(Trap::Fault(bad)),
        }
    }

    /// Raises `fault`, and enters the handlers of all that is pending.
    fn deliver_signals(&mut self, fault: Option<Fault>) -> Result<(), Stop> {
        fault.into_iter().for_each(|fault| self.task.fault(fault));
        while let Some(delivered) = self.next_signal()? {
            self.seat.trace(&self.task, |tracer, image| {
                tracer.on_signal(delivered, &mut self.calls, image)
            })?;
            if delivered.handler.is_none() {
                let (signal, pid) = (delivered.signal, self.task.pid());
                let death = crash::Death {
                    program: &self.seat.program,
                    pid,
                    signal,
                    fault: fault.filter(|fault| fault.signal == signal),
                };
                let mut report = crash::report(&death, &self.seat.image);
                report.extend(self.dump_core(&delivered).map(|lines| format!("\n{lines}")));
                return Err(Stop::Process(Ok(Status::Killed(Crash { signal, report }))));
            }
        }
        Ok(())
    }

    /// Ends the host process if it is the guest's alone, and otherwise only the guest.
    fn end_process(mut self, ending: Ending) -> Ending {
        let ending = match self.seat.options.supervisor.take() {
            Some(supervisor) => {
                supervisor.end(Some(&ending), &mut self.seat.image);
                ending
            }
            None => limit::settle(ending),
        };
        let published = self.seat.trace(&self.task, |tracer, image| tracer.on_exit(&ending, image));
        let ending = ending.and_then(|status| published.map(|()| status));
        self.seat.debug.iter_mut().for_each(|control| control.end(&ending));
        self.task.leave_program(&mut self.seat);
        // The code that called us belongs to the parent.
        match (ending, self.seat.is_child) {
            (Ok(Status::Killed(crash)), true) if !crash.signal.dumps_core() => {
                host::die_of(crash.signal)
            }
            (Ok(status), is_child) if is_child || self.seat.options.owns_process => status.exit(),
            (Err(error), true) => {
                complain(&error);
                host::exit_now(error.exit_status())
            }
            (ending, _) => {
                self.task.end_other_threads(&mut self.seat);
                self.task.end_process();
                ending
            }
        }
    }
}
