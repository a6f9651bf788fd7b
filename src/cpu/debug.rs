//! Breakpoints, single steps and watchpoints, none of which the guest can see.

use iced_x86::Mnemonic;
use jmpslot_syscalls::abi::Addr;
use unicorn_engine::RegisterX86 as Reg;

use super::{Cpu, EngineError, Exception, Exit, Instruction};
use crate::memory::{Access, Memory};

pub(super) const TRAP_FLAG: u32 = 1 << 8;

/// An access that an instruction has made to bytes given to [`Memory::watch`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Touch {
    /// The instruction.
    pub by: Addr,
    /// The first byte of its operand.
    pub address: Addr,
    /// The operand's size.
    pub len: u32,
    /// What it did.
    pub access: Access,
}

impl Cpu {
    /// Makes or removes a breakpoint. Like `int3`, it stops the CPU for as long as it is there,
    /// but no byte changes: Unicorn gets a hook, and the tier leaves the instruction out.
    pub fn set_breakpoint(
        &mut self,
        address: Addr,
        is_set: bool,
        memory: &mut Memory,
    ) -> Result<(), EngineError> {
        if is_set {
            self.engine.hook_instruction(address)?;
            self.tier.breakpoints.insert(address);
        } else {
            self.tier.breakpoints.remove(&address);
        }
        if memory.region_at(address).is_some() {
            memory.outdate_code(address);
        }
        Ok(())
    }

    /// Like [`Self::run`], but stops with [`Exit::Stepped`] after one instruction, or one round of a repeated one.
    pub fn step(&mut self, memory: &mut Memory) -> Result<Exit, EngineError> {
        self.settle();
        let flags = self.engine.get::<u32>(Reg::EFLAGS);
        if flags & TRAP_FLAG != 0 {
            return self.run(memory);
        }
        let (start, mnemonic) = (
            self.eip,
            Instruction::at(memory, self.eip).map(|instruction| instruction.0.mnemonic()),
        );
        self.engine.set(Reg::EFLAGS, flags | TRAP_FLAG);
        let exit = self.run(memory)?;
        let done = mnemonic.filter(|_| self.eip != start);
        if !matches!(done, Some(Mnemonic::Popf | Mnemonic::Popfd)) {
            self.engine.set(Reg::EFLAGS, self.engine.get::<u32>(Reg::EFLAGS) & !TRAP_FLAG);
        }
        if matches!(done, Some(Mnemonic::Pushf | Mnemonic::Pushfd)) {
            let top = Addr(self.engine.get(Reg::ESP));
            let _ = memory
                .get::<u16>(top)
                .and_then(|pushed| memory.put(top, pushed & !TRAP_FLAG as u16));
        }
        Ok(if exit == Exit::Exception(Exception::Debug) && mnemonic != Some(Mnemonic::Int1) {
            Exit::Stepped
        } else {
            exit
        })
    }

    /// Executes the instruction at `eip`, which uses a page that has watched bytes.
    pub(super) fn step_through_watch(&mut self, memory: &mut Memory) -> Result<Exit, EngineError> {
        let touch = self.watched_access(memory);
        self.pass_watch();
        let exit = memory.without_watches(|memory| self.step(memory))?;
        let is_done = matches!(exit, Exit::Stepped | Exit::Exception(Exception::Debug));
        Ok(touch.filter(|_| is_done).map_or(exit, Exit::Touched))
    }

    /// The first access to watched bytes that the instruction at `eip` is about to make.
    pub(super) fn watched_access(&self, memory: &Memory) -> Option<Touch> {
        let is_watched = |touch: &Touch| memory.is_watched(touch.address, touch.len, touch.access);
        self.accesses(memory).into_iter().find(is_watched)
    }

    /// What the instruction at `eip` is about to do to memory, stores first.
    pub(super) fn accesses(&self, memory: &Memory) -> Vec<Touch> {
        let instruction = Instruction::at(memory, self.eip);
        instruction.map_or(Vec::new(), |instruction| {
            instruction.accesses(&self.registers(), |selector| self.segment_base(selector))
        })
    }
}
