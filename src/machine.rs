//! A CPU with its memory.

use std::sync::atomic::AtomicBool;

use crate::cpu::{Cpu, CpuMode, Exit};
use crate::error::{Error, Problem};
use crate::memory::{Layout, Memory};

/// What one program image runs on. `execve` makes a new one.
pub struct Machine {
    /// The CPU.
    pub cpu: Cpu,
    /// The address space.
    pub memory: Memory,
}

impl Machine {
    /// An empty machine, which stops soon after `attention` is set.
    pub fn new(
        layout: Layout,
        attention: &'static AtomicBool,
        mode: CpuMode,
    ) -> Result<Self, Error> {
        let memory = Memory::new(layout).map_err(Problem::Reservation)?;
        Ok(Self { cpu: Cpu::new(&memory, attention, mode)?, memory })
    }

    /// Runs the guest until it needs the host.
    pub fn run(&mut self) -> Result<Exit, Error> {
        Ok(self.cpu.run(&mut self.memory)?)
    }
}
