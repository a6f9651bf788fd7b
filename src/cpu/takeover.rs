//! The instructions that Unicorn gets wrong, and that we execute in its place.
//!
//! Each block is searched when it is first entered, and each such instruction in it gets a hook
//! that stops the CPU just before it.

use iced_x86::Mnemonic;
use jmpslot_syscalls::abi::{Addr, Registers};

use super::blocks::Block;
use super::debug::TRAP_FLAG;
use super::flags::ARITHMETIC;
use super::x87::table::{self, Operands};
use super::x87::{MASKS, X87};
use super::{Cpu, EngineError, Exception, Exit, Instruction, texts, vector};
use crate::memory::Memory;

/// The bits of a text comparison's immediate byte that ask for a search.
const SUBSTRING: u8 = 0xc;

#[derive(Clone, Copy)]
enum Kind {
    /// Unicorn lets ring 3 use the I/O ports.
    Port,
    /// See [`super::atomic`].
    Locked,
    /// Unicorn computes it in doubles.
    X87,
    /// Unicorn misses a match at the end of a text, and reads out of bounds if a length is the most negative number.
    Texts,
    /// Unicorn overwrites an operand that it still needs.
    Horizontal,
}

fn kind(instruction: &Instruction, memory: &Memory) -> Option<Kind> {
    use Mnemonic::*;
    match instruction.0.mnemonic() {
        In | Insb | Insw | Insd | Out | Outsb | Outsw | Outsd => Some(Kind::Port),
        F2xm1 | Fcos | Fpatan | Fprem | Fprem1 | Fptan | Frndint | Fscale | Fsin | Fsincos
        | Fsqrt | Fxtract | Fyl2x | Fyl2xp1 => Some(Kind::X87),
        Pcmpistri | Pcmpistrm if !instruction.0.immediate8() & SUBSTRING == 0 => Some(Kind::Texts),
        Pcmpestri | Pcmpestrm => Some(Kind::Texts),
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
        let handed_back = instructions.iter().skip(1).find(|it| self.is_for_tier(it, memory));
        for instruction in &instructions {
            let is_handed_back =
                handed_back.is_some_and(|it| it.address() == instruction.address());
            if (is_handed_back || kind(instruction, memory).is_some())
                && self.engine.hook_instruction(instruction.address())?
            {
                memory.outdate_code(instruction.address());
            }
        }
        Ok(())
    }

    /// Whether Unicorn, in the middle of a block, must stop for the tier: it raises few of the x87's flags.
    fn is_for_tier(&self, instruction: &Instruction, memory: &Memory) -> bool {
        self.tier.is_on()
            && table::find(&instruction.0).is_some()
            && !memory.is_shared(instruction.address())
            && self.x87_from_engine().environment.control & MASKS == MASKS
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

    /// With an operand that cannot be read, Unicorn only gets as far as the fault.
    fn run_texts(&mut self, instruction: &Instruction, memory: &Memory) -> Option<()> {
        let (before, xmm) = (self.registers(), self.engine_xmm());
        let text =
            match instruction.operand_address(&before, |selector| self.segment_base(selector)) {
                Some(address) => memory.get(address).ok()?,
                None => xmm[instruction.0.op1_register().number()],
            };
        let (mut xmm, mut ecx) = (xmm.map(u128::from_le_bytes), before.ecx);
        let operands =
            texts::Operands { xmm: &mut xmm, lengths: [before.eax, before.edx], ecx: &mut ecx };
        let flags =
            texts::compare(operands, u128::from_le_bytes(text), texts::code(&instruction.0)?);
        let (eip, eflags) = (instruction.next(), before.eflags & !ARITHMETIC | flags);
        self.set_registers(&Registers { eip, eflags, ecx, ..before });
        self.set_engine_xmm(xmm.map(u128::to_le_bytes));
        Some(())
    }

    /// Whether Unicorn wants to read `page` only because it takes 16 bytes of a shorter operand.
    pub(super) fn overreads(&self, page: Addr, memory: &Memory) -> bool {
        let is_vector = |Instruction(it)| it.op0_register().is_xmm() || it.op0_register().is_mm();
        Instruction::at(memory, self.eip).is_some_and(is_vector)
            && matches!(self.accesses(memory)[..], [touch] if (touch.len..16).contains(&(page - touch.address)))
    }

    /// Executes that instruction, with other bytes in place of the page.
    pub(super) fn step_with_spare(
        &mut self,
        page: Addr,
        memory: &mut Memory,
    ) -> Result<Exit, EngineError> {
        self.pass_watch();
        self.engine.hooks().spare = Some(page);
        let exit = self.step(memory);
        self.engine.hooks().spare = None;
        self.engine.flush_tlb();
        exit
    }

    /// Executes the hooked instruction at `eip`, or lets the tier or Unicorn do so. Unicorn was started at `start`.
    pub(super) fn take_over(&mut self, start: Addr, memory: &mut Memory) -> Option<Exit> {
        if self.tier.breakpoints.contains(&self.eip) {
            return Some(Exit::Breakpoint);
        }
        let instruction = Instruction::at(memory, self.eip);
        if self.eip != start && instruction.as_ref().is_some_and(|it| self.is_for_tier(it, memory))
        {
            self.pass_watch();
            return None;
        }
        let done = match instruction
            .as_ref()
            .and_then(|instruction| Some((instruction, kind(instruction, memory)?)))
        {
            Some((_, Kind::Port)) => return Some(Exit::Exception(Exception::Protection)),
            Some((instruction, Kind::Texts)) => {
                let touch = self.watched_access(memory);
                match (self.run_texts(instruction, memory), touch) {
                    (Some(()), Some(touch)) => return Some(Exit::Touched(touch)),
                    (done, _) => done,
                }
            }
            Some((instruction, Kind::Locked)) => self.run_locked(instruction, memory),
            Some((instruction, Kind::X87)) => self.run_x87(instruction),
            Some((instruction, Kind::Horizontal)) => self.run_horizontal(instruction),
            None => None,
        };
        if done.is_none() {
            self.decline();
        }
        let is_stepping = self.registers().eflags & TRAP_FLAG != 0;
        done.filter(|()| is_stepping).map(|()| Exit::Exception(Exception::Debug))
    }

    fn decline(&mut self) {
        self.pass_watch();
        self.engine.hooks().declined = Some(self.eip);
    }
}
