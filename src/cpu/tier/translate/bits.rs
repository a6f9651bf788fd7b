//! Shifts, rotations, and the instructions that test and count bits.

use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use iced_x86::{Instruction, Mnemonic};

use super::Translator;
use super::operands::immediate;
use crate::cpu::flags::Operation;
use crate::memory::Access;

/// Calls `work` with the first operand and the count, which is the last. A count of zero changes no flag.
fn with_count(
    code: &mut Translator,
    instruction: &Instruction,
    work: impl FnOnce(&mut Translator, Value, Value) -> Value,
) {
    let ((place, value), last) = (code.target(instruction), instruction.op_count() - 1);
    let mut result = value;
    match immediate(instruction, last).map(|count| count as u32 % 32) {
        Some(0) => {}
        Some(count) => {
            let count = code.word(count);
            result = work(code, value, count);
        }
        None => {
            let given = code.read(instruction, last);
            let wide = code.resize(given, I32);
            let count = code.ins().band_imm(wide, 31);
            code.unless_zero(count, |code| result = work(code, value, count));
        }
    }
    code.put(place, result);
}

impl Translator<'_, '_> {
    /// A shift of a value that has been widened to 32 bits.
    pub(super) fn shifted(&mut self, operation: Operation, value: Value, count: Value) -> Value {
        let wide = self.extend(value, I32, operation == Operation::ShiftSigned);
        match operation {
            Operation::ShiftRight => self.ins().ushr(wide, count),
            Operation::ShiftSigned => self.ins().sshr(wide, count),
            _ => self.ins().ishl(wide, count),
        }
    }
}

pub fn shift(code: &mut Translator, instruction: &Instruction) {
    let operation = match instruction.mnemonic() {
        Mnemonic::Shr => Operation::ShiftRight,
        Mnemonic::Sar => Operation::ShiftSigned,
        _ => Operation::ShiftLeft,
    };
    with_count(code, instruction, |code, value, count| {
        let shifted = code.shifted(operation, value, count);
        let result = code.resize(shifted, code.type_of(value));
        code.set_flags(operation, [value, count], result);
        result
    });
}

pub fn rotate(code: &mut Translator, instruction: &Instruction) {
    with_count(code, instruction, |code, value, count| {
        let (result, carry_place) = match instruction.mnemonic() {
            Mnemonic::Rol => (code.ins().rotl(value, count), 0),
            _ => (code.ins().rotr(value, count), code.type_of(value).bits() - 1),
        };
        let (carry, overflow) = (code.bit(result, carry_place), code.signs_differ(value, result));
        code.set_carry(carry, Some(overflow));
        result
    });
}

/// `shld` and `shrd`, on 32 bits.
pub fn shift_pair(code: &mut Translator, instruction: &Instruction) {
    with_count(code, instruction, |code, value, count| {
        let (other, less) = (code.read(instruction, 1), code.ins().iadd_imm(count, -1));
        let (shifted, carry) = if instruction.mnemonic() == Mnemonic::Shld {
            let pair = code.join_halves(other, value);
            let (moved, almost) = (code.ins().ishl(pair, count), code.ins().ishl(value, less));
            (code.ins().ushr_imm(moved, 32), code.bit(almost, 31))
        } else {
            let (pair, almost) = (code.join_halves(value, other), code.ins().ushr(value, less));
            (code.ins().ushr(pair, count), code.bit(almost, 0))
        };
        debug_assert_eq!(code.type_of(shifted), I64);
        let result = code.resize(shifted, I32);
        let overflow = code.signs_differ(value, result);
        code.set_logic(result);
        code.set_carry(carry, Some(overflow));
        result
    });
}

/// `bt` and its relatives, where the bit lies within the operand.
pub fn test_bit(code: &mut Translator, instruction: &Instruction) {
    let place = code.place(
        instruction,
        0,
        if instruction.mnemonic() == Mnemonic::Bt { Access::Read } else { Access::Write },
    );
    let (value, number) = (code.get(place), code.read(instruction, 1));
    let (one, moved) = (code.constant(code.type_of(value), 1), code.ins().ushr(value, number));
    let (mask, carry) = (code.ins().ishl(one, number), code.bit(moved, 0));
    code.set_carry(carry, None);
    let result = match instruction.mnemonic() {
        Mnemonic::Bts => code.ins().bor(value, mask),
        Mnemonic::Btr => code.ins().band_not(value, mask),
        Mnemonic::Btc => code.ins().bxor(value, mask),
        _ => return,
    };
    code.put(place, result);
}

/// `bsf` and `bsr`. With no bit to find, they keep the destination.
pub fn find_bit(code: &mut Translator, instruction: &Instruction) {
    let (value, (place, old)) = (code.read(instruction, 1), code.target(instruction));
    let found = if instruction.mnemonic() == Mnemonic::Bsf {
        code.ins().ctz(value)
    } else {
        let (zeroes, top) = (code.ins().clz(value), code.type_of(value).bits() - 1);
        code.ins().bxor_imm(zeroes, i64::from(top))
    };
    let result = code.ins().select(value, found, old);
    code.put(place, result);
    code.set_logic(value);
}

pub fn count_bits(code: &mut Translator, instruction: &Instruction) {
    let value = code.read(instruction, 1);
    let is_zero = code.invert(value);
    let count = match instruction.mnemonic() {
        Mnemonic::Tzcnt => code.ins().ctz(value),
        Mnemonic::Lzcnt => code.ins().clz(value),
        _ => code.ins().popcnt(value),
    };
    code.write(instruction, count);
    if instruction.mnemonic() != Mnemonic::Popcnt {
        code.set_logic(count);
        return code.set_carry(is_zero, None);
    }
    let clear = code.constant(code.type_of(is_zero), 0);
    code.set_comparison([is_zero, clear, clear]);
}
