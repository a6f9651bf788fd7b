//! The operands of an [`Op`]. Their kinds and sizes are constants of each function.

use super::Op;
use crate::cpu::tier::annex::{Frame, Spot};
use crate::cpu::tier::state::ESP;
use crate::memory::Access;

// The kinds of operand.
pub const REGISTER: u8 = 0;
pub const MEMORY: u8 = 1;
pub const IMMEDIATE: u8 = 2;

/// Added to a register's number, it means the second byte.
pub const HIGH_BYTE: u8 = 0x80;

/// An operand of `SIZE` bytes that has passed its checks.
#[derive(Clone, Copy)]
pub enum Place<const SIZE: u32> {
    Register(u8),
    Memory(Spot),
    Constant(u32),
}

#[inline(always)]
pub fn register(frame: &mut Frame, number: u8) -> &mut u32 {
    &mut frame.state.registers[usize::from(number) % 16]
}

/// Widens `SIZE` bytes with their sign.
#[inline(always)]
pub fn signed<const SIZE: u32>(value: u32) -> i32 {
    (value << (32 - 8 * SIZE)) as i32 >> (32 - 8 * SIZE)
}

impl Op {
    /// What `lea` gives.
    #[inline(always)]
    pub fn effective_address(&self, frame: &mut Frame) -> u32 {
        let index = register(frame, self.index).wrapping_shl(self.shift.into());
        register(frame, self.base).wrapping_add(index).wrapping_add(self.displacement)
    }

    #[inline(always)]
    pub fn spot(&self, frame: &mut Frame, len: u32, access: Access) -> Option<Spot> {
        let address = self.effective_address(frame).wrapping_add(*register(frame, self.segment));
        frame.spot(address, len, access, self.is_atomic)
    }

    #[inline(always)]
    fn place<const KIND: u8, const SIZE: u32>(
        &self,
        frame: &mut Frame,
        number: u8,
        access: Access,
    ) -> Option<Place<SIZE>> {
        Some(match KIND {
            REGISTER => Place::Register(number),
            MEMORY => Place::Memory(self.spot(frame, SIZE, access)?),
            _ => Place::Constant(self.immediate),
        })
    }

    /// The first operand, to be written.
    #[inline(always)]
    pub fn target<const KIND: u8, const SIZE: u32>(
        &self,
        frame: &mut Frame,
    ) -> Option<Place<SIZE>> {
        self.place::<KIND, SIZE>(frame, self.first, Access::Write)
    }

    /// The value of the first operand.
    #[inline(always)]
    pub fn left<const KIND: u8, const SIZE: u32>(&self, frame: &mut Frame) -> Option<u32> {
        Some(self.place::<KIND, SIZE>(frame, self.first, Access::Read)?.get(frame))
    }

    /// That of the second.
    #[inline(always)]
    pub fn right<const KIND: u8, const SIZE: u32>(&self, frame: &mut Frame) -> Option<u32> {
        Some(self.place::<KIND, SIZE>(frame, self.second, Access::Read)?.get(frame))
    }
}

impl<const SIZE: u32> Place<SIZE> {
    const MASK: u32 = u32::MAX >> (32 - 8 * SIZE);

    #[inline(always)]
    fn shift(number: u8) -> u8 {
        if SIZE == 1 { number / HIGH_BYTE * 8 } else { 0 }
    }

    #[inline(always)]
    pub fn get(self, frame: &mut Frame) -> u32 {
        match self {
            Self::Register(number) => *register(frame, number) >> Self::shift(number) & Self::MASK,
            Self::Memory(spot) => {
                let mut bytes = [0; 4];
                spot.read(&mut bytes[..SIZE as usize]);
                u32::from_le_bytes(bytes)
            }
            Self::Constant(value) => value & Self::MASK,
        }
    }

    #[inline(always)]
    pub fn put(self, frame: &mut Frame, value: u32) -> Option<()> {
        match self {
            Self::Register(number) => {
                let (whole, shift) = (register(frame, number), Self::shift(number));
                *whole = *whole & !(Self::MASK << shift) | (value & Self::MASK) << shift;
            }
            Self::Memory(spot) => spot.write(&value.to_le_bytes()[..SIZE as usize]),
            Self::Constant(_) => {}
        }
        Some(())
    }
}

#[inline(always)]
pub fn push(frame: &mut Frame, value: u32) -> Option<()> {
    let top = frame.state.registers[ESP].wrapping_sub(4);
    frame.spot(top, 4, Access::Write, false)?.write(&value.to_le_bytes());
    frame.state.registers[ESP] = top;
    Some(())
}

/// Pops from a stack whose top is at `top`.
#[inline(always)]
pub fn pop(frame: &mut Frame, top: u32) -> Option<u32> {
    let value = Place::<4>::Memory(frame.spot(top, 4, Access::Read, false)?).get(frame);
    frame.state.registers[ESP] = top.wrapping_add(4);
    Some(value)
}
