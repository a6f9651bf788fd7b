//! The registers, as the interpreter and compiled code keep them in memory.

use crate::cpu::flags::Flags;
use crate::cpu::x87::X87;

pub const DIRECTION: u32 = 1 << 10;

// Places in `State::registers`.
pub const EAX: usize = 0;
pub const ECX: usize = 1;
pub const EDX: usize = 2;
pub const EBX: usize = 3;
pub const ESP: usize = 4;
pub const EBP: usize = 5;
pub const ESI: usize = 6;
pub const EDI: usize = 7;
/// Always zero, for an address that lacks a part.
pub const NO_REGISTER: usize = 8;
pub const FS_BASE: usize = 9;
pub const GS_BASE: usize = 10;

bitflags::bitflags! {
    /// Groups of registers. Each moves from Unicorn only when the tier needs it.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    #[repr(transparent)]
    pub struct Units: u8 {
        const INTEGER = 1;
        const X87 = 2;
        const SSE = 4;
    }
}

/// What is used most comes last, where the shortest offsets reach it.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct State {
    pub x87: X87,
    pub xmm: [u128; 8],
    /// Where compiled code hands a function its second vector.
    pub operand: u128,
    /// The units that are here, and out of date in Unicorn.
    pub present: Units,
    /// All of `eflags` but the arithmetic flags.
    pub other_flags: u32,
    /// Where the interpreter's block leads.
    pub next: u32,
    /// Why compiled code has left, and where.
    pub exit: u64,
    /// Where a shift by zero puts the flags that it must not set.
    pub discarded: Flags,
    /// How far down compiled code may take the host's stack.
    pub stack_limit: u64,
    pub flags: Flags,
    /// A power of two of them, so that a mask keeps a number in bounds.
    pub registers: [u32; 16],
}

impl State {
    pub fn eflags(&self) -> u32 {
        self.other_flags | self.flags.eflags()
    }

    pub fn integers(&self) -> [u32; 8] {
        std::array::from_fn(|number| self.registers[number])
    }
}
