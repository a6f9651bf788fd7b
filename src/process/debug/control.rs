//! The places in the run loop at which a debugged thread stops, and how it goes on.
//!
//! A step that jumps to the loader's resolver goes on unseen until the function is reached, as
//! there is no code at that address for a debugger to show or to unwind.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use jmpslot_syscalls::abi::signal::{SigInfo, SigSet};
use jmpslot_syscalls::abi::{Addr, Errno, Signal, number};
use jmpslot_syscalls::{Call, Delivered, Fault, Task};

use super::points::Points;
use super::{Action, Catch, Debuggee, Debugger, Interrupter, Plan, Verdict, Why};
use crate::cpu::Exit;
use crate::error::Error;
use crate::loader::Linker;
use crate::machine::Machine;
use crate::memory::{Access, BadAddress, Layout};
use crate::process::thread::{Stop, Thread};
use crate::process::{Ending, Process};
use crate::status::{Crash, Status};
use crate::text::Shown;

/// What the threads of a debugged process share. It outlasts the debugger, for those still standing.
pub struct Control {
    /// Absent during a stop, and once it has detached.
    debugger: Option<Box<dyn Debugger>>,
    interrupter: Interrupter,
    /// A stop for the next thread that can make it.
    pending: Option<Why>,
    plan: Plan,
    /// The signals that plans have given, and their threads have yet to take.
    given: HashMap<u32, Signal>,
    /// How many stops there have been.
    stops: u64,
    pub(super) points: Points,
    pub(super) catch: Catch,
    pub(super) standing: HashMap<u32, Standing>,
}

/// A thread that stands still between two instructions.
pub struct Standing {
    pub call: Option<u32>,
    pub signal: Option<SigInfo>,
}

/// What a thread is in the middle of.
#[derive(Default)]
pub struct Progress {
    /// Its system call, and how many stops there had been when that began.
    call: Option<(u32, u64)>,
    /// During a step through a lazy binding, the stack pointer with which the function is entered.
    binding: Option<Addr>,
}

impl Control {
    pub fn attach(mut debugger: Box<dyn Debugger>, task: &Task) -> Result<Self, Error> {
        let interrupter = Interrupter { is_wanted: Arc::default(), summoner: task.summoner() };
        debugger.attach(interrupter.clone())?;
        task.watch_signals(!SigSet::EMPTY);
        let (plan, given, stops, points, catch, standing) = Default::default();
        let (debugger, pending) = (Some(debugger), Some(Why::Start));
        Ok(Self { debugger, interrupter, pending, plan, given, stops, points, catch, standing })
    }

    /// The process has a new program, and one thread.
    pub fn note_exec(&mut self, task: &Task) {
        (self.points, self.plan, self.given, self.standing) = Default::default();
        self.pending = self.debugger.as_ref().map(|_| Why::Exec);
        task.hold_all_but(None);
    }

    /// Lets the child of a `fork` run free.
    pub fn abandon(mut self, machine: &mut Machine) {
        self.points.clear(machine);
        self.debugger.into_iter().for_each(|debugger| debugger.abandon());
    }

    /// Tells the debugger that the process has ended.
    pub fn end(&mut self, ending: &Ending) {
        self.debugger.take().into_iter().for_each(|debugger| debugger.on_end(ending));
    }

    /// If the thread that is ending was the last that could run, has another say so.
    pub fn note_thread_end(&mut self, task: &Task) {
        self.plan.actions.remove(&task.tid());
        self.standing.remove(&task.tid());
        if self.plan.holds_others && self.plan.actions.is_empty() && !task.is_dismissed() {
            (self.plan, self.pending) = (Plan::default(), Some(Why::NoneLeft));
            task.hold_all_but(None);
            self.interrupter.summoner.summon_any();
        }
    }

    fn step_of(&self, tid: u32) -> Option<&std::ops::Range<Addr>> {
        self.plan.actions.get(&tid)?.step.as_ref()
    }

    fn resume(&mut self, mut plan: Plan, task: &Task) {
        let threads = task.thread_names();
        plan.actions.retain(|tid, _| threads.iter().any(|(other, _)| other == tid));
        // With no thread to hold, one that starts later is not held either.
        plan.holds_others &= plan.actions.len() < threads.len();
        if plan.holds_others && plan.actions.is_empty() {
            (plan.holds_others, self.pending) = (false, Some(Why::NoneLeft));
        }
        task.hold_all_but(plan.holds_others.then(|| plan.actions.keys().copied().collect()));
        for (tid, signal) in plan.actions.iter().filter_map(|(&tid, it)| Some((tid, it.signal?))) {
            self.given.insert(tid, signal);
            task.summon(tid);
        }
        if self.pending.is_some() || self.interrupter.is_wanted.load(Ordering::SeqCst) {
            self.interrupter.summoner.summon_any();
        }
        self.plan = plan;
    }

    /// As under gdbserver, each thread takes its signal, unless that is one of a debugger's own.
    fn detach(&mut self, task: &Task, machine: &mut Machine) {
        let pass = |(&tid, standing): (&u32, &Standing)| {
            let signal = standing.signal.and_then(|info| info.si_signo.signal().ok());
            let signal = signal.filter(|signal| ![Signal::TRAP, Signal::INT].contains(signal));
            (tid, Action { step: None, signal })
        };
        let actions = self.standing.iter().map(pass).collect();
        self.points.clear(machine);
        self.catch = Catch::Nothing;
        task.watch_signals(SigSet::EMPTY);
        self.resume(Plan { actions, holds_others: false }, task);
    }
}

impl Thread {
    /// Stands still if it is held, and makes the stops that others have asked for.
    pub(in crate::process) fn obey_debugger(&mut self) -> Result<(), Stop> {
        while self.seat.debug.is_some() {
            self.stand(None)?;
            self.task.answer_summons();
            let asked =
                self.seat.debug.as_mut().and_then(|Control { pending, interrupter, .. }| {
                    let is_wanted = || interrupter.is_wanted.swap(false, Ordering::SeqCst);
                    pending.take().or_else(|| is_wanted().then_some(Why::Interrupt))
                });
            let Some(why) = asked else { break };
            self.stop_for(why)?;
        }
        Ok(())
    }

    /// Delivers the next signal, after a stop at each that the debugger wants to see.
    pub(in crate::process) fn next_signal(&mut self) -> Result<Option<Delivered>, Stop> {
        loop {
            let delivered = self.task.deliver_signal(&mut self.seat);
            if let Some(signal) = self.task.intercepted().and_then(|it| it.si_signo.signal().ok()) {
                self.stop_for(Why::Signal(signal))?;
                continue;
            }
            if delivered.is_some_and(|it| it.handler.is_some()) && self.is_stepping() {
                self.stop_for(Why::Stepped)?;
            }
            return Ok(delivered);
        }
    }

    /// Stops before a system call that is caught. Returns the call that is then to be made, if any.
    pub(in crate::process) fn enter_call(&mut self, mut call: Call) -> Result<Option<Call>, Stop> {
        if self.seat.debug.as_ref().is_some_and(|control| control.catch.has(call.number)) {
            self.seat.image.machine.cpu.set_result(Errno::ENOSYS.to_return_value());
            let Some(number) = self.stand(Some(Why::CallEntry(call.number)))? else {
                return Ok(None);
            };
            call = Call { number, ..self.seat.image.machine.cpu.call() };
        }
        self.progress.call = self.seat.debug.as_ref().map(|control| (call.number, control.stops));
        Ok(Some(call))
    }

    /// Runs or steps the CPU and serves what stopped it. Returns the fault, if that is why.
    pub(in crate::process) fn run_debugged(&mut self) -> Result<Option<Fault>, Stop> {
        let is_stepping = self.is_stepping();
        let Machine { cpu, memory } = &mut self.seat.image.machine;
        let exit = if is_stepping { cpu.step(memory) } else { cpu.run(memory) };
        let (exit, eip) = (exit.map_err(Error::from)?, cpu.eip());
        let Process { debug: Some(control), image, .. } = &*self.seat else { return Ok(None) };

        // A watch is served once, so after the breakpoint. A called function returns to the stack.
        let unfetched = Exit::Memory(BadAddress { address: eip, access: Access::Fetch });
        if [Exit::Breakpoint, Exit::Watched, unfetched].contains(&exit)
            && let Some(owner) = control.points.breakpoint_at(eip)
        {
            return self.stop_for(Why::Breakpoint(owner)).map(|()| None);
        }
        // The loader's stores are no instructions, but on Linux they would be.
        let values = match exit {
            Exit::Memory(_) => control.points.values(&image.machine.memory),
            _ => Vec::new(),
        };
        if let Some(fault) = self.serve(exit)? {
            return Ok(Some(fault));
        }
        if let Some((number, stops)) = self.progress.call.take() {
            return self.leave_call(number, stops).map(|()| None);
        }

        let Process { debug: Some(control), image, .. } = &mut *self.seat else { return Ok(None) };
        let Machine { cpu, memory } = &mut image.machine;
        let hit = match exit {
            Exit::Touched(touch) => {
                control.points.renew_watches(memory);
                control.points.hit_by(touch)
            }
            Exit::Memory(_) => control.points.changed(&values, memory),
            _ => None,
        };
        if let Some((by, address)) = hit {
            self.stop_for(Why::Watchpoint(by, address))?;
        } else if matches!(exit, Exit::Stepped | Exit::Touched(_)) || cpu.eip() != eip {
            self.end_step()?;
        }
        Ok(None)
    }

    fn leave_call(&mut self, number: u32, stops: u64) -> Result<(), Stop> {
        if number::REMAPS.contains(&number)
            && let Process { debug: Some(control), image, .. } = &mut *self.seat
        {
            control.points.forget_unmapped(&mut image.machine);
            if let Some(mut debugger) = control.debugger.take() {
                debugger.on_remap(&mut Debuggee(self));
                self.give_back(debugger);
            }
        }
        self.obey_debugger()?;
        match &self.seat.debug {
            Some(control) if control.catch.has(number) => self.stop_for(Why::CallReturn(number)),
            // After another stop, a step is one from where the debugger has seen the thread.
            Some(control) if control.stops == stops && !self.task.is_call_interrupted() => {
                self.end_step()
            }
            _ => Ok(()),
        }
    }

    fn is_stepping(&self) -> bool {
        self.seat.debug.as_ref().is_some_and(|control| control.step_of(self.task.tid()).is_some())
    }

    /// An instruction is done. Stops if that is the end of a step.
    fn end_step(&mut self) -> Result<(), Stop> {
        let Some(range) = self.seat.debug.as_ref().and_then(|it| it.step_of(self.task.tid()))
        else {
            return Ok(());
        };
        let registers = self.seat.image.machine.cpu.registers();
        if Linker::is_resolver(registers.eip) {
            // The PLT has pushed two words.
            self.progress.binding.get_or_insert(registers.esp + 8);
        }
        let goes_on = registers.eip.page_start() == Layout::END
            || self.progress.binding.is_some_and(|esp| registers.esp < esp)
            || range.contains(&registers.eip);
        if goes_on { Ok(()) } else { self.stop_for(Why::Stepped) }
    }

    fn stop_for(&mut self, why: Why) -> Result<(), Stop> {
        self.progress.binding = None;
        self.stand(Some(why)).map(drop)
    }

    /// Stands still, for a stop of its own and for as long as it is held, and then takes the
    /// signal that it was given. Returns the system call that it is in by then.
    fn stand(&mut self, why: Option<Why>) -> Result<Option<u32>, Stop> {
        let tid = self.task.tid();
        if why.is_none() && !self.task.is_held() {
            return self.take_given_signal().map(|()| None);
        }
        let call = self.task.suspend_call(&mut self.seat).or(match why {
            Some(Why::CallEntry(number) | Why::CallReturn(number)) => Some(number),
            _ => None,
        });
        if let Some(control) = &mut self.seat.debug {
            control.standing.insert(tid, Standing { call, signal: self.task.intercepted() });
        }
        if let Some(why) = why.filter(|_| !self.task.is_dismissed()) {
            self.consult(why)?;
        }
        self.task.stand_still(&mut self.seat);
        let call = self.seat.debug.as_mut().and_then(|it| it.standing.remove(&tid)?.call);
        if let Some(number) = call.filter(|_| !matches!(why, Some(Why::CallEntry(_)))) {
            self.task.resume_call(&mut self.seat, number);
        }
        self.take_given_signal().map(|()| call)
    }

    /// A thread that another has dismissed takes nothing, and ends.
    fn take_given_signal(&mut self) -> Result<(), Stop> {
        let signal = self.seat.debug.as_mut().and_then(|it| it.given.remove(&self.task.tid()));
        self.task.pass_signal(signal);
        if self.task.is_dismissed() { Err(Stop::Alone) } else { Ok(()) }
    }

    fn consult(&mut self, why: Why) -> Result<(), Stop> {
        let Some(mut debugger) = self.seat.debug.as_mut().and_then(|it| it.debugger.take()) else {
            return Ok(());
        };
        self.task.hold_all_but(Some(Vec::new()));
        let verdict = debugger.on_stop(why, &mut Debuggee(self));
        let Process { debug: Some(control), image, program, .. } = &mut *self.seat else {
            return Ok(());
        };
        control.stops += 1;
        match verdict {
            Verdict::Resume(plan) => {
                control.resume(plan, &self.task);
                self.give_back(debugger);
            }
            Verdict::Detach => control.detach(&self.task, &mut image.machine),
            Verdict::Kill => {
                let (program, pid) = (Shown::path(program), self.task.pid());
                let report = format!("{program} (pid {pid}) was killed by its debugger");
                self.task.hold_all_but(None);
                self.give_back(debugger);
                let crash = Crash { signal: Signal::KILL, report };
                return Err(Stop::Process(Ok(Status::Killed(crash))));
            }
        }
        Ok(())
    }

    fn give_back(&mut self, debugger: Box<dyn Debugger>) {
        if let Some(control) = &mut self.seat.debug {
            control.debugger = Some(debugger);
        }
    }
}
