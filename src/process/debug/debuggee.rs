//! A stopped process, as its debugger sees it.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use jmpslot_syscalls::Readable;
use jmpslot_syscalls::abi::signal::{SigInfo, SigSet};
use jmpslot_syscalls::abi::{Addr, Errno, FpuState, Registers};

use super::control::Standing;
use super::{Control, Owner, Watchpoint};
use crate::cpu::Cpu;
use crate::loader::{Loaded, Settings};
use crate::machine::Machine;
use crate::memory::Memory;
use crate::process::Process;
use crate::process::seat::AFTER_BLOCKING;
use crate::process::thread::Thread;

/// How long a thread is given to come out of a system call. One in `vfork` does not.
const PATIENCE: Duration = Duration::from_secs(2);

/// The process, through the thread that has stopped it.
pub struct Debuggee<'a>(pub(super) &'a mut Thread);

/// A thread's registers.
#[derive(Clone, PartialEq)]
pub struct ThreadState {
    /// The integer and segment registers.
    pub registers: Registers,
    /// The x87 and SSE registers.
    pub fpu: FpuState,
    /// The system call that it is in, which Linux calls `orig_eax`. Without one, none restarts.
    pub call: Option<u32>,
}

/// The system calls to stop at.
#[derive(Default)]
pub enum Catch {
    /// None.
    #[default]
    Nothing,
    /// Every one.
    All,
    /// Those with these numbers.
    Only(BTreeSet<u32>),
}

impl Catch {
    pub(super) fn has(&self, number: u32) -> bool {
        matches!(self, Self::All) || matches!(self, Self::Only(all) if all.contains(&number))
    }
}

impl Debuggee<'_> {
    /// The process's id.
    pub fn pid(&self) -> u32 {
        self.0.task.pid()
    }

    /// The thread that has stopped.
    pub fn tid(&self) -> u32 {
        self.0.task.tid()
    }

    /// Each thread's id and name, the oldest first.
    pub fn threads(&self) -> Vec<(u32, Vec<u8>)> {
        self.0.task.thread_names()
    }

    /// The program as it is loaded.
    pub fn image(&self) -> &Loaded {
        &self.0.seat.image
    }

    /// How it was loaded.
    pub fn settings(&self) -> &Settings {
        &self.0.seat.settings
    }

    /// Its canonical path, and its auxiliary vector.
    pub fn program(&self) -> (PathBuf, Vec<u8>) {
        let program = self.0.task.program_image();
        (program.path, program.auxv)
    }

    /// Its memory.
    pub fn memory(&mut self) -> &mut Memory {
        &mut self.0.seat.image.machine.memory
    }

    /// When the run's time is up, if it has a limit.
    pub fn deadline(&self) -> Option<Instant> {
        self.0.seat.settings.deadline.at()
    }

    /// The registers of a thread, if it exists.
    pub fn state(&mut self, tid: u32) -> Option<ThreadState> {
        let call = self.settle(tid).and_then(|standing| standing.call);
        self.with_cpu(tid, |cpu| ThreadState { registers: cpu.registers(), fpu: cpu.fpu(), call })
    }

    /// Changes them, unless the thread is in a call that it cannot leave.
    pub fn set_state(&mut self, tid: u32, new: &ThreadState) -> Option<()> {
        self.settle(tid)?.call = new.call;
        self.with_cpu(tid, |cpu| {
            cpu.set_registers(&new.registers);
            cpu.set_fpu(&new.fpu);
        })
    }

    /// The signal that a thread has stopped at.
    pub fn signal_info(&mut self, tid: u32) -> Option<SigInfo> {
        self.control()?.0.standing.get(&tid)?.signal
    }

    /// Sets a breakpoint, and says whether it could.
    pub fn insert_breakpoint(&mut self, at: Addr, owner: Owner) -> bool {
        self.control().is_some_and(|(it, machine)| it.points.insert_breakpoint(at, owner, machine))
    }

    /// Removes one, if it is there.
    pub fn remove_breakpoint(&mut self, at: Addr, owner: Owner) {
        if let Some((control, machine)) = self.control() {
            control.points.remove_breakpoint(at, owner, machine);
        }
    }

    /// Sets a watchpoint, and says whether it could.
    pub fn insert_watchpoint(&mut self, point: Watchpoint) -> bool {
        self.control()
            .is_some_and(|(it, machine)| it.points.insert_watchpoint(point, &mut machine.memory))
    }

    /// Removes one, if it is there.
    pub fn remove_watchpoint(&mut self, point: Watchpoint) {
        if let Some((control, machine)) = self.control() {
            control.points.remove_watchpoint(point, &mut machine.memory);
        }
    }

    /// Chooses the system calls to stop at.
    pub fn catch_calls(&mut self, catch: Catch) {
        if let Some((control, _)) = self.control() {
            control.catch = catch;
        }
    }

    /// Chooses the signals to stop at, which are at first all of them.
    pub fn catch_signals(&mut self, signals: SigSet) {
        self.0.task.watch_signals(signals);
    }

    /// Opens a file that the guest would find at `path`.
    pub fn open(&mut self, path: &Path) -> Result<Readable, Errno> {
        self.0.task.open_to_read(&mut self.0.seat, path)
    }

    /// Reads such a symbolic link.
    pub fn read_link(&mut self, path: &Path) -> Result<PathBuf, Errno> {
        self.0.task.read_link(&mut self.0.seat, path)
    }

    fn control(&mut self) -> Option<(&mut Control, &mut Machine)> {
        let Process { debug, image, .. } = &mut *self.0.seat;
        Some((debug.as_mut()?, &mut image.machine))
    }

    /// Brings a thread to where it stands still, between two instructions. Every thread is held
    /// meanwhile, so none runs guest code with the turn that this lends it.
    fn settle(&mut self, tid: u32) -> Option<&mut Standing> {
        let start = Instant::now();
        while !self.control()?.0.standing.contains_key(&tid)
            && self.0.seat.parked.contains_key(&tid)
            && start.elapsed() < PATIENCE
        {
            self.0.task.summon(tid);
            self.0.seat.stand_aside(AFTER_BLOCKING, &mut || std::thread::sleep(AFTER_BLOCKING));
        }
        self.control()?.0.standing.get_mut(&tid)
    }

    fn with_cpu<T>(&mut self, tid: u32, work: impl FnOnce(&mut Cpu) -> T) -> Option<T> {
        let is_own = tid == self.tid();
        let Process { image, parked, .. } = &mut *self.0.seat;
        let cpu = &mut image.machine.cpu;
        if is_own {
            return Some(work(cpu));
        }
        let own = cpu.switch(parked.remove(&tid)?);
        let result = work(cpu);
        parked.insert(tid, cpu.switch(own));
        Some(result)
    }
}
