//! The SSE instructions that libc's string functions use.

use std::array::from_fn;

use super::Op;
use super::operands::{MEMORY, REGISTER, register};
use crate::cpu::flags::{CARRY, Flags, ZERO};
use crate::cpu::texts;
use crate::cpu::tier::annex::Frame;
use crate::cpu::tier::strings;
use crate::cpu::vector::TABLE;
use crate::memory::Access;

// What `combine` does.
pub const AND: u8 = 0;
pub const OR: u8 = 1;
pub const XOR: u8 = 2;
pub const EQUAL_BYTES: u8 = 3;
pub const LEAST_BYTES: u8 = 4;
pub const LOOK_UP: u8 = 5;
pub const SHUFFLE_WORDS: u8 = 6;
pub const ALIGN: u8 = 7;
pub const GREATEST_BYTES: u8 = 8;

#[inline(always)]
fn vector(frame: &mut Frame, number: u8) -> &mut u128 {
    &mut frame.state.xmm[usize::from(number) % 8]
}

/// The low `SIZE` bytes of the second operand.
#[inline(always)]
fn source<const FROM: u8, const SIZE: u32>(frame: &mut Frame, op: &Op) -> Option<u128> {
    if FROM == REGISTER {
        return Some(*vector(frame, op.second) & u128::MAX >> (128 - 8 * SIZE));
    }
    let mut bytes = [0; 16];
    op.spot(frame, SIZE, Access::Read)?.read(&mut bytes[..SIZE as usize]);
    Some(u128::from_le_bytes(bytes))
}

/// Copies `SIZE` bytes, and clears the rest of a register.
pub fn copy<const TO: u8, const FROM: u8, const SIZE: u32>(
    frame: &mut Frame,
    op: &Op,
) -> Option<()> {
    let value = source::<FROM, SIZE>(frame, op)?;
    match TO {
        MEMORY => op.spot(frame, SIZE, Access::Write)?.write(&value.to_le_bytes()[..SIZE as usize]),
        _ => *vector(frame, op.first) = value,
    }
    Some(())
}

/// `movlpd` from memory.
pub fn load_low(frame: &mut Frame, op: &Op) -> Option<()> {
    let low = source::<MEMORY, 8>(frame, op)?;
    *vector(frame, op.first) = *vector(frame, op.first) >> 64 << 64 | low;
    Some(())
}

pub fn from_integer(frame: &mut Frame, op: &Op) -> Option<()> {
    *vector(frame, op.first) = (*register(frame, op.second)).into();
    Some(())
}

pub fn to_integer(frame: &mut Frame, op: &Op) -> Option<()> {
    *register(frame, op.first) = *vector(frame, op.second) as u32;
    Some(())
}

/// `pmovmskb`
pub fn gather_signs(frame: &mut Frame, op: &Op) -> Option<()> {
    let bytes = vector(frame, op.second).to_le_bytes();
    *register(frame, op.first) = texts::signs(bytes);
    Some(())
}

pub fn combine<const FROM: u8, const HOW: u8>(frame: &mut Frame, op: &Op) -> Option<()> {
    let (right, choice) = (source::<FROM, 16>(frame, op)?.to_le_bytes(), op.immediate as usize);
    let left = vector(frame, op.first).to_le_bytes();
    let byte = |at: usize| match HOW {
        AND => left[at] & right[at],
        OR => left[at] | right[at],
        XOR => left[at] ^ right[at],
        EQUAL_BYTES => 0xff * u8::from(left[at] == right[at]),
        LEAST_BYTES => left[at].min(right[at]),
        GREATEST_BYTES => left[at].max(right[at]),
        LOOK_UP => left[usize::from(right[at] % 16)] * u8::from(right[at] < 0x80),
        SHUFFLE_WORDS => right[(choice >> (at / 4 * 2) & 3) * 4 + at % 4],
        _ => [right, left].as_flattened().get(at + choice).copied().unwrap_or(0),
    };
    *vector(frame, op.first) = u128::from_le_bytes(from_fn(byte));
    Some(())
}

/// `punpckl`, with lanes of `SIZE` bytes.
pub fn interleave<const FROM: u8, const SIZE: usize>(frame: &mut Frame, op: &Op) -> Option<()> {
    let both = [*vector(frame, op.first), source::<FROM, 16>(frame, op)?].map(u128::to_le_bytes);
    let byte = |at: usize| both[at / SIZE % 2][at / SIZE / 2 * SIZE + at % SIZE];
    *vector(frame, op.first) = u128::from_le_bytes(from_fn(byte));
    Some(())
}

/// A function of the table, whose row is above the immediate byte.
pub fn call<const FROM: u8>(frame: &mut Frame, op: &Op) -> Option<()> {
    let right = source::<FROM, 16>(frame, op)?.to_le_bytes();
    let mut left = vector(frame, op.first).to_le_bytes();
    TABLE[op.immediate as usize >> 8].1(&mut left, &right, u64::from(op.immediate as u8));
    *vector(frame, op.first) = u128::from_le_bytes(left);
    Some(())
}

/// `ptest`
pub fn test<const FROM: u8>(frame: &mut Frame, op: &Op) -> Option<()> {
    let (right, left) = (source::<FROM, 16>(frame, op)?, *vector(frame, op.first));
    let eflags = (ZERO * u32::from(right & left == 0)) | (CARRY * u32::from(right & !left == 0));
    frame.state.flags = Flags::from_eflags(eflags);
    Some(())
}

/// Its code is in the immediate.
pub fn compare_texts<const FROM: u8>(frame: &mut Frame, op: &Op) -> Option<()> {
    let text = source::<FROM, 16>(frame, op)?;
    strings::compare_texts(&mut frame.state, text as u64, (text >> 64) as u64, op.immediate.into());
    Some(())
}
