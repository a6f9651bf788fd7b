//! The instructions that Unicorn gets wrong, and that we execute in its place.
//!
//! Each block is searched when it is first entered, and each such instruction in it gets a hook
//! that stops the CPU just before it.

use iced_x86::Mnemonic;
use jmpslot_syscalls::abi::Registers;

use super::blocks::Block;
use super::debug::TRAP_FLAG;
use super::x87::X87;
use super::x87::table::{self, Operands};
use super::{Cpu, EngineError, Exception, Exit, Instruction, vector};
use crate::memory::Memory;

#[derive(Clone, Copy)]
enum Kind {
    /// Unicorn lets ring 3 use the I/O ports.
    Port,
    /// See [`super::atomic`].
    Locked,
    /// Unicorn computes it in doubles.
    X87,
    /// Unicorn reads out of bounds if a length is the most negative number.
    Lengths,
    /// Unicorn overwrites an operand that it still needs.
    Horizontal,
}

fn kind(instruction: &Instruction, memory: &Memory) -> Option<Kind> {
    use Mnemonic::*;
    match instruction.0.mnemonic() {
        In | Insb | Insw | Insd | Out | Outsb | Outsw | Outsd => Some(Kind::Port),
        F2xm1 | Fcos | Fpatan | Fprem | Fprem1 | Fptan | Frndint | Fscale | Fsin | Fsincos
        | Fsqrt | Fxtract | Fyl2x | Fyl2xp1 => Some(Kind::X87),
        Pcmpestri | Pcmpestrm => Some(Kind::Lengths),
        Phaddw | Phaddd | Phaddsw | Phsubw | Phsubd | Phsubsw => {
            let is_same = instruction.0.op0_register() == instruction.0.op1_register();
            is_same.then_some(Kind::Horizontal)
        }
        // These two leave wrong flags.
        Cmpxchg8b => Some(Kind::Locked),
        Neg if instruction.is_locked() => Some(Kind::Locked),
        _ => (memory.has_shared() && instruction.is_locked()).then_some(Kind::Locked),
    }
}

impl Cpu {
    pub(super) fn search(&mut self, block: Block, memory: &mut Memory) -> Result<(), EngineError> {
        let instructions = Instruction::all_in(memory, block.start, block.size);
        for instruction in &instructions {
            if kind(instruction, memory).is_some()
                && self.engine.hook_instruction(instruction.address())?
            {
                memory.outdate_code(instruction.address());
            }
        }
        Ok(())
    }

    fn run_x87(&mut self, instruction: &Instruction) -> Option<()> {
        let (function, Operands::Number(number)) = table::find(&instruction.0)? else {
            return None;
        };
        let mut x87 = X87 { last: self.eip.0, ..self.x87_from_engine() };
        function(&mut x87, number, 0);
        self.x87_to_engine(x87);
        self.eip = instruction.next();
        Some(())
    }

    fn run_horizontal(&mut self, instruction: &Instruction) -> Option<()> {
        let ((_, function), mut xmm) =
            (vector::TABLE[vector::find(&instruction.0)?], self.engine_xmm());
        let operand = &mut xmm[instruction.0.op0_register().number()];
        let copy = *operand;
        function(operand, &copy, 0);
        self.set_engine_xmm(xmm);
        self.eip = instruction.next();
        Some(())
    }

    /// Executes the hooked instruction at `eip`, or lets Unicorn do so after all.
    pub(super) fn take_over(&mut self, memory: &mut Memory) -> Result<Option<Exit>, EngineError> {
        if self.tier.breakpoints.contains(&self.eip) {
            return Ok(Some(Exit::Breakpoint));
        }
        let instruction = Instruction::at(memory, self.eip);
        let done = match instruction
            .as_ref()
            .and_then(|instruction| Some((instruction, kind(instruction, memory)?)))
        {
            Some((_, Kind::Port)) => return Ok(Some(Exit::Exception(Exception::Protection))),
            Some((_, Kind::Lengths)) => return self.run_with_safe_lengths(memory),
            Some((instruction, Kind::Locked)) => self.run_locked(instruction, memory),
            Some((instruction, Kind::X87)) => self.run_x87(instruction),
            Some((instruction, Kind::Horizontal)) => self.run_horizontal(instruction),
            None => None,
        };
        if done.is_none() {
            self.decline();
        }
        let is_stepping = self.registers().eflags & TRAP_FLAG != 0;
        Ok(done.filter(|()| is_stepping).map(|()| Exit::Exception(Exception::Debug)))
    }

    fn decline(&mut self) {
        self.pass_watch();
        self.engine.hooks().declined = Some(self.eip);
    }

    /// Every length past 16, in either direction, means the same.
    fn run_with_safe_lengths(&mut self, memory: &mut Memory) -> Result<Option<Exit>, EngineError> {
        let before = self.registers();
        self.decline();
        if ![before.eax, before.edx].contains(&(1 << 31)) {
            return Ok(None);
        }
        let [eax, edx] = [before.eax, before.edx].map(|len| (len as i32).max(-16) as u32);
        self.set_registers(&Registers { eax, edx, ..before });
        let exit = self.step(memory)?;
        self.set_registers(&Registers { eax: before.eax, edx: before.edx, ..self.registers() });
        Ok(Some(exit).filter(|&exit| exit != Exit::Stepped))
    }
}
