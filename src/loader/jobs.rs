//! Work that needs the guest's own functions: IFUNC resolvers, constructors and destructors.
//!
//! The linker never runs the CPU. It sets up a call that returns to a trap,
//! puts the rest of its job aside, and takes it up again when the trap fires.
//! So such a function may bind lazily, fork, switch threads or never return.

use std::collections::{HashMap, VecDeque};

use jmpslot_syscalls::abi::{Addr, FpuState, Registers};
use zerocopy::IntoBytes;

use super::linker::{Linker, Trap, trap};
use super::lookup::Definition;
use super::object::ObjectId;
use crate::error::Error;
use crate::machine::Machine;
use crate::memory::{BadAddress, Memory};
use crate::trace::EventKind;

pub enum Step {
    /// Call a function with these arguments.
    Call(Addr, [u32; 3]),
    /// Call an IFUNC resolver and store what it returns.
    Indirect(Addr, Store),
    /// Relocate an object of a standalone program.
    Relocate(ObjectId),
    /// Apply its RELRO.
    Seal(ObjectId),
    /// Give a standalone program its TLS and start its constructors.
    Initialise,
    /// End the job at what the last call returned.
    JumpToResult,
    /// Keep what the last call, of this IFUNC's resolver, returned for ld.so.
    Replay(Definition),
}

/// A word to write once the symbol's value is known.
pub struct Store {
    /// `None` under `LD_BIND_NOT`.
    pub place: Option<Addr>,
    /// The rest of the formula.
    pub addend: u32,
    /// The events to complete and report.
    pub events: Vec<EventKind>,
}

struct Job {
    steps: VecDeque<Step>,
    /// If the call in progress is to a resolver: what becomes of its result, and
    /// the floating-point state that it must seem to have left alone.
    resolving: Option<(Store, FpuState)>,
    /// The registers with which the guest goes on afterwards.
    resume: Registers,
}

/// The jobs that wait for a call to return, by the stack pointer that it will return with.
#[derive(Default)]
pub struct Jobs(HashMap<Addr, Job>);

impl Jobs {
    /// Whether an IFUNC's resolver has yet to return.
    pub fn is_resolving(&self) -> bool {
        self.0.values().any(|job| job.resolving.is_some())
    }
}

impl Linker {
    /// Does `steps`, and then lets the guest go on with `resume`.
    pub(super) fn begin_job(
        &mut self,
        steps: Vec<Step>,
        resume: Registers,
        machine: &mut Machine,
    ) -> Result<Trap, Error> {
        self.advance(Job { steps: steps.into(), resolving: None, resume }, Addr::NULL, machine)
    }

    /// Takes up the job whose call has just returned, if there is one.
    pub(super) fn continue_job(&mut self, machine: &mut Machine) -> Result<Option<Trap>, Error> {
        let registers = machine.cpu.registers();
        let Some(mut job) = self.jobs.0.remove(&registers.esp) else { return Ok(None) };
        let result = Addr(registers.eax);
        if let Some((store, fpu)) = job.resolving.take() {
            machine.cpu.set_fpu(&fpu);
            if let Err(bad) = self.store(store, result, &mut machine.memory) {
                return Ok(Some(Trap::Fault(bad)));
            }
        }
        self.advance(job, result, machine).map(Some)
    }

    pub(super) fn store(
        &mut self,
        store: Store,
        symbol_value: Addr,
        memory: &mut Memory,
    ) -> Result<(), BadAddress> {
        let value = symbol_value + store.addend;
        store.place.map_or(Ok(()), |place| memory.poke(place, value.as_bytes()))?;
        self.report_stored(store.events, symbol_value, value);
        Ok(())
    }

    fn advance(
        &mut self,
        mut job: Job,
        result: Addr,
        machine: &mut Machine,
    ) -> Result<Trap, Error> {
        while let Some(step) = job.steps.pop_front() {
            let more = match step {
                Step::Call(function, args) => return Ok(self.call(function, args, job, machine)),
                Step::Indirect(resolver, store) => {
                    job.resolving = Some((store, machine.cpu.fpu()));
                    return Ok(self.call(resolver, [0; 3], job, machine));
                }
                Step::Relocate(id) => self.relocate_standalone(id, &mut machine.memory)?,
                Step::Seal(id) => self.seal(id, &mut machine.memory).map(|()| Vec::new())?,
                Step::Initialise => self.initialise(&mut machine.memory)?,
                Step::Replay(resolver) => {
                    self.prepare_replay(resolver, result, machine);
                    continue;
                }
                Step::JumpToResult => {
                    job.resume.eip = result;
                    continue;
                }
            };
            more.into_iter().rev().for_each(|step| job.steps.push_front(step));
        }
        // A constructor may set up TLS, and that lasts.
        let now = machine.cpu.registers();
        machine.cpu.set_registers(&Registers { fs: now.fs, gs: now.gs, ..job.resume });
        Ok(Trap::Handled)
    }

    fn call(&mut self, function: Addr, args: [u32; 3], job: Job, machine: &mut Machine) -> Trap {
        // The ABI wants the arguments aligned to 16.
        let esp_after = Addr((job.resume.esp - 32).0 & !15);
        let esp = esp_after - 4;
        if let Err(bad) = machine.memory.put(esp, [trap::RETURN.0, args[0], args[1], args[2]]) {
            return Trap::Fault(bad);
        }
        machine.cpu.set_registers(&Registers { eip: function, esp, ..machine.cpu.registers() });
        self.jobs.0.insert(esp_after, job);
        Trap::Handled
    }
}
