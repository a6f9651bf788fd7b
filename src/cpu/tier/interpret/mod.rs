//! The interpreter, which runs code that is not yet worth compiling.
//!
//! A block is decoded once into [`Op`]s, each with the function that executes it. That is far
//! cheaper than Unicorn's translation, and the registers are the ones that compiled code uses, so
//! passing between the two costs little. It has only the common instructions: a block ends before
//! any other.

mod float;
mod integer;
mod operands;
mod table;
mod vector;

use iced_x86::{FlowControl, Instruction};
use jmpslot_syscalls::abi::Addr;

use super::annex::Frame;
use super::code;
use super::state::Units;
use crate::cpu::x87::table::Function;
use crate::memory::Memory;

/// The most bytes in a block.
pub const LONGEST: usize = 160;

/// It returns `None`, with nothing changed, to leave its instruction to Unicorn.
type Run = fn(&mut Frame, &Op) -> Option<()>;

/// A decoded instruction.
pub struct Op {
    run: Run,
    x87: Option<Function>,
    /// The parts of its address, the registers as places in `State::registers`.
    displacement: u32,
    base: u8,
    index: u8,
    shift: u8,
    segment: u8,
    /// Its first two operands, where they are registers.
    first: u8,
    second: u8,
    immediate: u32,
    /// Its distance from the start of its block.
    offset: u8,
    is_atomic: bool,
}

/// Instructions that run one after another. Only the last may jump.
pub struct Script {
    /// Where its operations start in a list of many scripts', and how many they are.
    ops: (u32, u8),
    /// The address after the last.
    pub end: Addr,
    pub needs: Units,
    pub ends_in_syscall: bool,
}

/// How a script ends.
pub enum Ending {
    /// With this instruction, which may jump.
    Jump(Instruction),
    /// Before this one, which the interpreter lacks.
    Before(Instruction),
    /// At its greatest length, or at an address that it may not run.
    Cut,
}

impl Script {
    /// The script at `start`, which may be empty.
    pub fn decode(
        start: Addr,
        memory: &Memory,
        ops: &mut Vec<Op>,
        may_run: impl Fn(Addr) -> bool,
    ) -> (Self, Ending) {
        let buffer = &mut [0; LONGEST];
        let mut decoder = code::decoder(code::read(start, buffer, memory), start);
        let (first, mut end, mut needs) = (ops.len(), start, Units::INTEGER);
        let ending = loop {
            let instruction = decoder.decode();
            if instruction.is_invalid() || !may_run(end) {
                break Ending::Cut;
            }
            let Some((op, unit)) = table::find(&instruction) else {
                break Ending::Before(instruction);
            };
            ops.push(Op { offset: (end - start) as u8, ..op });
            (end, needs) = (Addr(instruction.next_ip32()), needs | unit);
            if instruction.flow_control() != FlowControl::Next {
                break Ending::Jump(instruction);
            }
        };
        let ends_in_syscall =
            matches!(ending, Ending::Jump(last) if last.flow_control() == FlowControl::Interrupt);
        (
            Self { ops: (first as u32, (ops.len() - first) as u8), end, needs, ends_in_syscall },
            ending,
        )
    }

    pub fn len(&self) -> usize {
        self.ops.1.into()
    }

    /// Returns the next address, or else how far in the instruction is that Unicorn must run.
    #[inline(always)]
    pub fn run(&self, ops: &[Op], frame: &mut Frame) -> Result<Addr, u32> {
        frame.state.next = self.end.0;
        for op in &ops[self.ops.0 as usize..][..self.len()] {
            (op.run)(frame, op).ok_or_else(|| u32::from(op.offset))?;
        }
        Ok(Addr(frame.state.next))
    }
}
