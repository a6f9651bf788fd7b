//! The integer instructions and the jumps. `TO` and `FROM` are the kinds of the first and second operand.

use iced_x86::ConditionCode;

use super::Op;
use super::operands::{self, IMMEDIATE, Place, REGISTER, register, signed};
use crate::cpu::flags::{Flags, Operation};
use crate::cpu::tier::annex::Frame;
use crate::cpu::tier::state::{DIRECTION, EAX, EBP, ECX, EDX, ESP};
use crate::cpu::tier::strings;

// What `combine` and `shift` do.
pub const ADD: u8 = 0;
pub const ADD_WITH_CARRY: u8 = 1;
pub const SUBTRACT: u8 = 2;
pub const SUBTRACT_WITH_CARRY: u8 = 3;
pub const AND: u8 = 4;
pub const OR: u8 = 5;
pub const XOR: u8 = 6;
pub const LEFT: u8 = 7;
pub const RIGHT: u8 = 8;
pub const RIGHT_SIGNED: u8 = 9;

/// By iced's number for each, less one.
pub const CONDITIONS: [ConditionCode; 16] = {
    use ConditionCode::*;
    [o, no, b, ae, e, ne, be, a, s, ns, p, np, l, ge, le, g]
};

#[inline(always)]
pub fn holds(frame: &Frame, condition: u32) -> bool {
    frame.state.flags.holds(CONDITIONS[condition as usize % 16])
}

#[inline(always)]
fn set_flags(frame: &mut Frame, operation: Operation, size: u32, left: u32, right: u32) {
    frame.state.flags = Flags::of(operation, size, left, right);
}

pub fn nothing(_: &mut Frame, _: &Op) -> Option<()> {
    Some(())
}

pub fn copy<const SIZE: u32, const TO: u8, const FROM: u8>(
    frame: &mut Frame,
    op: &Op,
) -> Option<()> {
    let value = op.right::<FROM, SIZE>(frame)?;
    op.target::<TO, SIZE>(frame)?.put(frame, value)
}

/// `movzx` and `movsx`, to 32 bits.
pub fn widen<const SIZE: u32, const FROM: u8, const SIGNED: bool>(
    frame: &mut Frame,
    op: &Op,
) -> Option<()> {
    let value = op.right::<FROM, SIZE>(frame)?;
    Place::<4>::Register(op.first)
        .put(frame, if SIGNED { signed::<SIZE>(value) as u32 } else { value })
}

pub fn load_address(frame: &mut Frame, op: &Op) -> Option<()> {
    *register(frame, op.first) = op.effective_address(frame);
    Some(())
}

pub fn exchange<const SIZE: u32, const TO: u8>(frame: &mut Frame, op: &Op) -> Option<()> {
    let (place, other) = (op.target::<TO, SIZE>(frame)?, Place::<SIZE>::Register(op.second));
    let (first, second) = (place.get(frame), other.get(frame));
    place.put(frame, second).and(other.put(frame, first))
}

pub fn exchange_and_add<const SIZE: u32, const TO: u8>(frame: &mut Frame, op: &Op) -> Option<()> {
    let (place, other) = (op.target::<TO, SIZE>(frame)?, Place::<SIZE>::Register(op.second));
    let (left, right) = (place.get(frame), other.get(frame));
    set_flags(frame, Operation::Add, SIZE, left, right);
    other.put(frame, left).and(place.put(frame, left.wrapping_add(right)))
}

pub fn compare_exchange<const SIZE: u32, const TO: u8>(frame: &mut Frame, op: &Op) -> Option<()> {
    let (place, own) = (op.target::<TO, SIZE>(frame)?, Place::<SIZE>::Register(EAX as u8));
    let (old, expected, new) =
        (place.get(frame), own.get(frame), op.right::<REGISTER, SIZE>(frame)?);
    set_flags(frame, Operation::Subtract, SIZE, expected, old);
    if old == expected { place.put(frame, new) } else { own.put(frame, old) }
}

pub fn swap_bytes(frame: &mut Frame, op: &Op) -> Option<()> {
    *register(frame, op.first) = register(frame, op.first).swap_bytes();
    Some(())
}

/// `cdq`
pub fn spread_sign(frame: &mut Frame, _: &Op) -> Option<()> {
    frame.state.registers[EDX] = (frame.state.registers[EAX] as i32 >> 31) as u32;
    Some(())
}

pub fn clear_direction(frame: &mut Frame, _: &Op) -> Option<()> {
    frame.state.other_flags &= !DIRECTION;
    Some(())
}

pub fn push<const FROM: u8>(frame: &mut Frame, op: &Op) -> Option<()> {
    let value = op.left::<FROM, 4>(frame)?;
    operands::push(frame, value)
}

pub fn pop(frame: &mut Frame, op: &Op) -> Option<()> {
    *register(frame, op.first) = operands::pop(frame, frame.state.registers[ESP])?;
    Some(())
}

pub fn leave(frame: &mut Frame, _: &Op) -> Option<()> {
    frame.state.registers[EBP] = operands::pop(frame, frame.state.registers[EBP])?;
    Some(())
}

pub fn set_if<const SIZE: u32, const TO: u8>(frame: &mut Frame, op: &Op) -> Option<()> {
    let holds = holds(frame, op.immediate);
    op.target::<TO, SIZE>(frame)?.put(frame, holds.into())
}

pub fn copy_if<const SIZE: u32, const FROM: u8>(frame: &mut Frame, op: &Op) -> Option<()> {
    let (new, place) = (op.right::<FROM, SIZE>(frame)?, Place::<SIZE>::Register(op.first));
    let chosen = if holds(frame, op.immediate) { new } else { place.get(frame) };
    place.put(frame, chosen)
}

pub fn combine<const SIZE: u32, const TO: u8, const FROM: u8, const HOW: u8>(
    frame: &mut Frame,
    op: &Op,
) -> Option<()> {
    let (place, right) = (op.target::<TO, SIZE>(frame)?, op.right::<FROM, SIZE>(frame)?);
    let left = place.get(frame);
    let carries = matches!(HOW, ADD_WITH_CARRY | SUBTRACT_WITH_CARRY)
        && frame.state.flags.holds(ConditionCode::b);
    let (sum, difference) = (left.wrapping_add(right), left.wrapping_sub(right));
    let (result, operation) = match HOW {
        ADD_WITH_CARRY if carries => (sum.wrapping_add(1), Some(Operation::AddOneMore)),
        SUBTRACT_WITH_CARRY if carries => {
            (difference.wrapping_sub(1), Some(Operation::SubtractOneMore))
        }
        ADD | ADD_WITH_CARRY => (sum, Some(Operation::Add)),
        SUBTRACT | SUBTRACT_WITH_CARRY => (difference, Some(Operation::Subtract)),
        AND => (left & right, None),
        OR => (left | right, None),
        _ => (left ^ right, None),
    };
    match operation {
        Some(operation) => set_flags(frame, operation, SIZE, left, right),
        None => set_flags(frame, Operation::Subtract, SIZE, result, 0),
    }
    place.put(frame, result)
}

/// `cmp`, or with `TESTS` `test`.
pub fn compare<const SIZE: u32, const TO: u8, const FROM: u8, const TESTS: bool>(
    frame: &mut Frame,
    op: &Op,
) -> Option<()> {
    let (left, right) = (op.left::<TO, SIZE>(frame)?, op.right::<FROM, SIZE>(frame)?);
    let (left, right) = if TESTS { (left & right, 0) } else { (left, right) };
    set_flags(frame, Operation::Subtract, SIZE, left, right);
    Some(())
}

/// `inc` and `dec`.
pub fn step<const SIZE: u32, const TO: u8, const DOWN: bool>(
    frame: &mut Frame,
    op: &Op,
) -> Option<()> {
    let place = op.target::<TO, SIZE>(frame)?;
    let result = place.get(frame).wrapping_add_signed(if DOWN { -1 } else { 1 });
    frame.state.flags.set_step(SIZE, DOWN, result);
    place.put(frame, result)
}

pub fn negate<const SIZE: u32, const TO: u8>(frame: &mut Frame, op: &Op) -> Option<()> {
    let place = op.target::<TO, SIZE>(frame)?;
    let value = place.get(frame);
    set_flags(frame, Operation::Subtract, SIZE, 0, value);
    place.put(frame, value.wrapping_neg())
}

pub fn complement<const SIZE: u32, const TO: u8>(frame: &mut Frame, op: &Op) -> Option<()> {
    let place = op.target::<TO, SIZE>(frame)?;
    let value = place.get(frame);
    place.put(frame, !value)
}

/// `imul` with two operands, or with three if `BY` is an immediate.
pub fn multiply<const SIZE: u32, const FROM: u8, const BY: u8>(
    frame: &mut Frame,
    op: &Op,
) -> Option<()> {
    let (left, right) = (op.right::<FROM, SIZE>(frame)?, op.left::<BY, SIZE>(frame)?);
    set_flags(frame, Operation::MultiplySigned, SIZE, left, right);
    Place::<SIZE>::Register(op.first).put(frame, left.wrapping_mul(right))
}

/// `mul` and `imul` into `edx` and `eax`.
pub fn multiply_wide<const FROM: u8, const SIGNED: bool>(frame: &mut Frame, op: &Op) -> Option<()> {
    let (left, right) = (frame.state.registers[EAX], op.left::<FROM, 4>(frame)?);
    let (operation, product) = match SIGNED {
        true => {
            (Operation::MultiplySigned, (i64::from(left as i32) * i64::from(right as i32)) as u64)
        }
        false => (Operation::Multiply, u64::from(left) * u64::from(right)),
    };
    set_flags(frame, operation, 4, left, right);
    (frame.state.registers[EAX], frame.state.registers[EDX]) =
        (product as u32, (product >> 32) as u32);
    Some(())
}

pub fn divide<const FROM: u8, const SIGNED: bool>(frame: &mut Frame, op: &Op) -> Option<()> {
    let divisor = op.left::<FROM, 4>(frame)?;
    let registers = &mut frame.state.registers;
    let dividend = u64::from(registers[EDX]) << 32 | u64::from(registers[EAX]);
    let quotient = match SIGNED {
        true => i32::try_from((dividend as i64).checked_div((divisor as i32).into())?).ok()? as u32,
        false => u32::try_from(dividend.checked_div(divisor.into())?).ok()?,
    };
    registers[EDX] = registers[EAX].wrapping_sub(quotient.wrapping_mul(divisor));
    registers[EAX] = quotient;
    Some(())
}

/// A count is `cl` or an immediate.
#[inline(always)]
fn count<const FROM: u8>(frame: &Frame, op: &Op) -> u32 {
    (if FROM == IMMEDIATE { op.immediate } else { frame.state.registers[ECX] }) % 32
}

pub fn shift<const SIZE: u32, const TO: u8, const FROM: u8, const HOW: u8>(
    frame: &mut Frame,
    op: &Op,
) -> Option<()> {
    let (place, count) = (op.target::<TO, SIZE>(frame)?, count::<FROM>(frame, op));
    let value = place.get(frame);
    let (operation, result) = match HOW {
        LEFT => (Operation::ShiftLeft, value << count),
        RIGHT => (Operation::ShiftRight, value >> count),
        _ => (Operation::ShiftSigned, (signed::<SIZE>(value) >> count) as u32),
    };
    if count != 0 {
        set_flags(frame, operation, SIZE, value, count);
    }
    place.put(frame, result)
}

pub fn rotate<const SIZE: u32, const TO: u8, const FROM: u8, const HOW: u8>(
    frame: &mut Frame,
    op: &Op,
) -> Option<()> {
    let (place, count) = (op.target::<TO, SIZE>(frame)?, count::<FROM>(frame, op));
    // A narrow value, repeated all through a word, turns with it.
    let value = place.get(frame) * (u32::MAX / (u32::MAX >> (32 - 8 * SIZE)));
    let result = if HOW == LEFT { value.rotate_left(count) } else { value.rotate_right(count) };
    if count != 0 {
        frame.state.flags.set_carry((if HOW == LEFT { result } else { result >> 31 }) & 1 != 0);
        frame.state.flags.set_overflow((value ^ result) >> 31 != 0);
    }
    place.put(frame, result)
}

/// `shld` and `shrd`, on 32 bits.
pub fn shift_pair<const TO: u8, const FROM: u8, const HOW: u8>(
    frame: &mut Frame,
    op: &Op,
) -> Option<()> {
    let (place, count) = (op.target::<TO, 4>(frame)?, count::<FROM>(frame, op));
    let (value, other) = (place.get(frame), *register(frame, op.second));
    if count == 0 {
        return Some(());
    }
    let (result, carry) = match HOW {
        LEFT => (value << count | other >> (32 - count), value >> (32 - count)),
        _ => (value >> count | other << (32 - count), value >> (count - 1)),
    };
    set_flags(frame, Operation::Subtract, 4, result, 0);
    frame.state.flags.set_carry(carry & 1 != 0);
    frame.state.flags.set_overflow((value ^ result) >> 31 != 0);
    place.put(frame, result)
}

/// `bt`, where the bit lies within the operand.
pub fn test_bit<const SIZE: u32, const TO: u8, const FROM: u8>(
    frame: &mut Frame,
    op: &Op,
) -> Option<()> {
    let (value, number) = (op.left::<TO, SIZE>(frame)?, op.right::<FROM, SIZE>(frame)?);
    frame.state.flags.set_carry(value >> (number % (8 * SIZE)) & 1 != 0);
    Some(())
}

/// `bsf` and `bsr`. With no bit to find, they keep the destination.
pub fn find_bit<const SIZE: u32, const FROM: u8, const HOW: u8>(
    frame: &mut Frame,
    op: &Op,
) -> Option<()> {
    let value = op.right::<FROM, SIZE>(frame)?;
    set_flags(frame, Operation::Subtract, SIZE, value, 0);
    match value.checked_ilog2() {
        Some(top) => Place::<SIZE>::Register(op.first)
            .put(frame, if HOW == LEFT { top } else { value.trailing_zeros() }),
        None => Some(()),
    }
}

/// `tzcnt`
pub fn count_zeroes<const SIZE: u32, const FROM: u8>(frame: &mut Frame, op: &Op) -> Option<()> {
    let value = op.right::<FROM, SIZE>(frame)?;
    let count = value.trailing_zeros().min(8 * SIZE);
    set_flags(frame, Operation::Subtract, SIZE, count, 0);
    frame.state.flags.set_carry(value == 0);
    Place::<SIZE>::Register(op.first).put(frame, count)
}

/// Its operation, size and prefix are in the two operands and the immediate.
pub fn string(frame: &mut Frame, op: &Op) -> Option<()> {
    (strings::execute(frame, op.first.into(), op.second.into(), op.immediate.into()) != 0)
        .then_some(())
}

pub fn jump<const FROM: u8>(frame: &mut Frame, op: &Op) -> Option<()> {
    frame.state.next = op.left::<FROM, 4>(frame)?;
    Some(())
}

pub fn branch<const CONDITION: usize>(frame: &mut Frame, op: &Op) -> Option<()> {
    if frame.state.flags.holds(CONDITIONS[CONDITION]) {
        frame.state.next = op.immediate;
    }
    Some(())
}

/// `loop`, or without `COUNTS` `jecxz`.
pub fn branch_on_count<const COUNTS: bool>(frame: &mut Frame, op: &Op) -> Option<()> {
    let state = &mut frame.state;
    state.registers[ECX] = state.registers[ECX].wrapping_sub(COUNTS.into());
    if (state.registers[ECX] != 0) == COUNTS {
        state.next = op.immediate;
    }
    Some(())
}

pub fn call<const FROM: u8>(frame: &mut Frame, op: &Op) -> Option<()> {
    let target = op.left::<FROM, 4>(frame)?;
    operands::push(frame, frame.state.next)?;
    frame.state.next = target;
    Some(())
}

pub fn go_back(frame: &mut Frame, op: &Op) -> Option<()> {
    frame.state.next = operands::pop(frame, frame.state.registers[ESP])?;
    frame.state.registers[ESP] = frame.state.registers[ESP].wrapping_add(op.immediate);
    Some(())
}
