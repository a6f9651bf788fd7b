//! The instructions that Unicorn gets wrong, and that we execute in its place.
//!
//! Each block is searched when it is first entered, and each such instruction in it gets a hook
//! that stops the CPU just before it.

use iced_x86::Mnemonic;
use jmpslot_syscalls::abi::Addr;

use super::blocks::Block;
use super::debug::TRAP_FLAG;
use super::{Cpu, EngineError, Exception, Exit, Instruction};
use crate::memory::Memory;

#[derive(Clone, Copy)]
enum Kind {
    /// Unicorn lets ring 3 use the I/O ports.
    Port,
    /// See [`super::atomic`].
    Locked,
}

fn kind(instruction: &Instruction, memory: &Memory) -> Option<Kind> {
    use Mnemonic::*;
    match instruction.0.mnemonic() {
        In | Insb | Insw | Insd | Out | Outsb | Outsw | Outsd => Some(Kind::Port),
        // These two leave wrong flags.
        Cmpxchg8b => Some(Kind::Locked),
        Neg if instruction.is_locked() => Some(Kind::Locked),
        _ => (memory.has_shared() && instruction.is_locked()).then_some(Kind::Locked),
    }
}

impl Cpu {
    pub(super) fn search(&mut self, block: Block, memory: &mut Memory) -> Result<(), EngineError> {
        let ours = Instruction::all_in(memory, block.start, block.size)
            .into_iter()
            .filter(|instruction| kind(instruction, memory).is_some());
        for address in ours.map(|instruction| instruction.address()).collect::<Vec<Addr>>() {
            if self.engine.hook_instruction(address)? {
                memory.outdate_code(address);
            }
        }
        Ok(())
    }

    /// Executes the hooked instruction at `eip`, or lets Unicorn do so after all.
    pub(super) fn take_over(&mut self, memory: &mut Memory) -> Option<Exit> {
        if self.breakpoints.contains(&self.eip) {
            return Some(Exit::Breakpoint);
        }
        let instruction = Instruction::at(memory, self.eip);
        let done = match instruction
            .as_ref()
            .and_then(|instruction| Some((instruction, kind(instruction, memory)?)))
        {
            Some((_, Kind::Port)) => return Some(Exit::Exception(Exception::Protection)),
            Some((instruction, Kind::Locked)) => self.run_locked(instruction, memory),
            None => None,
        };
        if done.is_none() {
            self.pass_watch();
            self.engine.hooks().declined = Some(self.eip);
        }
        done.filter(|()| self.registers().eflags & TRAP_FLAG != 0)
            .map(|()| Exit::Exception(Exception::Debug))
    }
}
