//! The registers, as compiled code keeps them in memory.

use crate::cpu::x87::X87;

pub const CARRY: u32 = 1;
pub const PARITY: u32 = 1 << 2;
pub const ADJUST: u32 = 1 << 4;
pub const ZERO: u32 = 1 << 6;
pub const SIGN: u32 = 1 << 7;
pub const DIRECTION: u32 = 1 << 10;
pub const OVERFLOW: u32 = 1 << 11;
pub const ARITHMETIC: u32 = CARRY | PARITY | ADJUST | ZERO | SIGN | OVERFLOW;

// Places in `State::registers`.
pub const EAX: usize = 0;
pub const ECX: usize = 1;
pub const EDX: usize = 2;
pub const EBX: usize = 3;
pub const ESP: usize = 4;
pub const EBP: usize = 5;
pub const ESI: usize = 6;
pub const EDI: usize = 7;

bitflags::bitflags! {
    /// Groups of registers. Each moves from Unicorn only when compiled code needs it.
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
    /// The units that are here, and out of date in Unicorn.
    pub present: Units,
    /// All of `eflags` but the arithmetic flags.
    pub other_flags: u32,
    pub fs_base: u32,
    pub gs_base: u32,
    pub flags: Flags,
    pub registers: [u32; 8],
}

/// The arithmetic flags, in a form that takes two operations to make from a sum or a difference.
///
/// `wide` is the result with its carry in bit 32, and `mix` the exclusive-or of the operands.
/// So they differ wherever a carry came in. Two more bits of `mix` invert the parity and the
/// sign, for the combinations that no result has.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Flags {
    pub wide: u64,
    pub mix: u64,
}

impl Flags {
    pub const PARITY_FLIP: u32 = 33;
    pub const SIGN_FLIP: u32 = 34;

    pub fn from_eflags(eflags: u32) -> Self {
        let bit = |flag: u32| u64::from(eflags & flag != 0);
        let low = bit(ZERO) ^ 1;
        let flips = (bit(PARITY) ^ bit(ZERO)) << Self::PARITY_FLIP | bit(SIGN) << Self::SIGN_FLIP;
        Self {
            wide: low | bit(CARRY) << 32,
            mix: bit(ADJUST) << 4 | (bit(CARRY) ^ bit(OVERFLOW)) << 31 | flips,
        }
    }

    /// The flags of `left - right`, for operands of `bits` bits.
    pub fn of_comparison(left: u32, right: u32, bits: u32) -> Self {
        let signed = |value: u32| i64::from((value << (32 - bits)) as i32 >> (32 - bits));
        let result = signed(left.wrapping_sub(right));
        let (carry, overflow) =
            (u64::from(left < right), u64::from(signed(left) - signed(right) != result));
        let top = (u64::from(result < 0) ^ carry ^ overflow) << 31;
        Self {
            wide: u64::from(result as u32) | carry << 32,
            mix: u64::from((left ^ right) & ADJUST) | top,
        }
    }

    pub fn to_eflags(self) -> u32 {
        let bit = |word: u64, place: u32| (word >> place) as u32 & 1;
        let (carries, carry) = (self.wide ^ self.mix, bit(self.wide, 32));
        [
            (CARRY, carry),
            (PARITY, !(self.wide as u8).count_ones() & 1 ^ bit(self.mix, Self::PARITY_FLIP)),
            (ADJUST, bit(carries, 4)),
            (ZERO, u32::from(self.wide as u32 == 0)),
            (SIGN, bit(self.wide, 31) ^ bit(self.mix, Self::SIGN_FLIP)),
            (OVERFLOW, bit(carries, 31) ^ carry),
        ]
        .into_iter()
        .map(|(flag, is_set)| flag * is_set)
        .sum()
    }
}

impl State {
    pub fn eflags(&self) -> u32 {
        self.other_flags | self.flags.to_eflags()
    }
}
