//! Integer arithmetic and logic.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Type, Value};
use iced_x86::{Instruction, Mnemonic, OpKind};

use super::Translator;
use super::flags::Flag;
use super::operands::{Place, Sum, accumulator, immediate};
use crate::cpu::flags::Operation;

fn double(of: Type) -> Type {
    of.double_width().unwrap_or(I64)
}

fn names_one_register_twice(instruction: &Instruction) -> bool {
    instruction.op0_kind() == OpKind::Register
        && instruction.op0_register() == instruction.op1_register()
}

impl Translator<'_, '_> {
    pub(super) fn join_halves(&mut self, low: Value, high: Value) -> Value {
        let of = self.type_of(low);
        let low = self.resize(low, double(of));
        self.with_bits(low, &[(high, of.bits())])
    }

    /// Puts a value in the accumulator and the register that extends it.
    pub(super) fn put_halves(&mut self, value: Value) {
        let half = self.type_of(value).half_width().unwrap_or(I32);
        let high = self.ins().ushr_imm(value, i64::from(half.bits()));
        for (part, is_upper) in [(value, false), (high, true)] {
            let part = self.resize(part, half);
            self.put(accumulator(half, is_upper), part);
        }
    }
}

/// `add`, `sub`, `inc` and `dec`.
pub fn add(code: &mut Translator, instruction: &Instruction) {
    let (subtracts, is_step) = (
        matches!(instruction.mnemonic(), Mnemonic::Sub | Mnemonic::Dec),
        instruction.op_count() == 1,
    );
    let (place, left) = code.target(instruction);
    let right =
        if is_step { code.constant(code.type_of(left), 1) } else { code.read(instruction, 1) };
    let result =
        if subtracts { code.ins().isub(left, right) } else { code.ins().iadd(left, right) };
    match is_step {
        true => code.set_step(result, subtracts),
        false => code.set_flags(
            if subtracts { Operation::Subtract } else { Operation::Add },
            [left, right],
            result,
        ),
    }
    match (place, if is_step { Some(1) } else { immediate(instruction, 1) }) {
        (Place::Register(register), Some(step)) if register.is_gpr32() => {
            code.advance(register.number(), if subtracts { -step } else { step } as i32)
        }
        _ => code.put(place, result),
    }
}

pub fn exchange_and_add(code: &mut Translator, instruction: &Instruction) {
    let ((place, left), right) = (code.target(instruction), code.read(instruction, 1));
    let result = code.ins().iadd(left, right);
    code.set_flags(Operation::Add, [left, right], result);
    code.put(Place::Register(instruction.op1_register()), left);
    code.put(place, result);
}

/// `adc` and `sbb`.
pub fn add_with_carry(code: &mut Translator, instruction: &Instruction) {
    let ((place, left), right) = (code.target(instruction), code.read(instruction, 1));
    let (terms, subtracts) =
        ([left, right, code.flag(Flag::Carry)], instruction.mnemonic() == Mnemonic::Sbb);
    let wide = code.wide_sum(subtracts, terms);
    let result = code.resize(wide, code.type_of(left));
    code.put(place, result);
    code.set_flags_with_carry(
        if subtracts { Operation::Subtract } else { Operation::Add },
        terms,
        result,
    );
}

pub fn compare(code: &mut Translator, instruction: &Instruction) {
    let (left, right) = (code.read(instruction, 0), code.read(instruction, 1));
    code.set_difference(left, right);
}

pub fn test(code: &mut Translator, instruction: &Instruction) {
    let left = code.read(instruction, 0);
    let right = (!names_one_register_twice(instruction)).then(|| code.read(instruction, 1));
    let result = right.map_or(left, |right| code.ins().band(left, right));
    code.set_logic(result);
}

pub fn logic(code: &mut Translator, instruction: &Instruction) {
    if instruction.mnemonic() == Mnemonic::Xor
        && names_one_register_twice(instruction)
        && instruction.op0_register().is_gpr32()
    {
        let zero = code.word(0);
        code.set_logic(zero);
        return code.set_sum(instruction.op0_register().number(), Sum::constant(0));
    }
    let ((place, left), right) = (code.target(instruction), code.read(instruction, 1));
    let result = match instruction.mnemonic() {
        Mnemonic::And => code.ins().band(left, right),
        Mnemonic::Or => code.ins().bor(left, right),
        _ => code.ins().bxor(left, right),
    };
    code.put(place, result);
    code.set_logic(result);
}

pub fn negate(code: &mut Translator, instruction: &Instruction) {
    let (place, value) = code.target(instruction);
    let (zero, result) = (code.constant(code.type_of(value), 0), code.ins().ineg(value));
    code.put(place, result);
    code.set_flags(Operation::Subtract, [zero, value], result);
}

pub fn complement(code: &mut Translator, instruction: &Instruction) {
    let (place, value) = code.target(instruction);
    let result = code.ins().bnot(value);
    code.put(place, result);
}

pub fn multiply(code: &mut Translator, instruction: &Instruction) {
    let (count, is_signed) = (instruction.op_count(), instruction.mnemonic() == Mnemonic::Imul);
    let right = code.read(instruction, count - 1);
    let of = code.type_of(right);
    let left = if count == 1 {
        code.get(accumulator(of, false))
    } else {
        code.read(instruction, count - 2)
    };
    let [wide_left, wide_right] =
        [left, right].map(|value| code.extend(value, double(of), is_signed));
    let product = code.ins().imul(wide_left, wide_right);
    let low = if count == 1 { code.resize(product, of) } else { code.ins().imul(left, right) };
    if count == 1 {
        code.put_halves(product)
    } else {
        code.write(instruction, low)
    }
    code.set_flags(
        if is_signed { Operation::MultiplySigned } else { Operation::Multiply },
        [left, right],
        low,
    );
}

/// A division that faults is left to the interpreter, and so is one by -1, which could make the host fault.
pub fn divide(code: &mut Translator, instruction: &Instruction) {
    let (divisor, is_signed) =
        (code.read(instruction, 0), instruction.mnemonic() == Mnemonic::Idiv);
    let of = code.type_of(divisor);
    let [low, high] = [false, true].map(|is_upper| code.get(accumulator(of, is_upper)));
    let is_risky = if is_signed {
        let next = code.ins().iadd_imm(divisor, 1);
        code.ins().icmp_imm(IntCC::UnsignedLessThanOrEqual, next, 1)
    } else {
        code.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, high, divisor)
    };
    code.refuse_if(is_risky);
    let (dividend, wide_divisor) =
        (code.join_halves(low, high), code.extend(divisor, double(of), is_signed));
    let wide = if is_signed {
        code.ins().sdiv(dividend, wide_divisor)
    } else {
        code.ins().udiv(dividend, wide_divisor)
    };
    let quotient = code.resize(wide, of);
    if is_signed {
        let kept = code.extend(quotient, double(of), true);
        let is_cut = code.ins().icmp(IntCC::NotEqual, kept, wide);
        code.refuse_if(is_cut);
    }
    let product = code.ins().imul(quotient, divisor);
    let remainder = code.ins().isub(low, product);
    code.put(accumulator(of, false), quotient);
    code.put(accumulator(of, true), remainder);
}
