//! Instructions that move integers and flags about.

use std::mem::offset_of;

use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I16, I32, I64};
use iced_x86::{Instruction, Mnemonic, Register};

use super::Translator;
use super::flags::Flag;
use super::operands::{Place, Sum, accumulator, operand_type};
use crate::cpu::tier::state::{DIRECTION, EAX, EBP, EBX, ECX, EDX, ESP, State};
use crate::memory::Access;

pub fn nothing(_: &mut Translator, _: &Instruction) {}

pub fn fence(code: &mut Translator, _: &Instruction) {
    code.ins().fence();
}

pub fn copy(code: &mut Translator, instruction: &Instruction) {
    if instruction.op0_register().is_gpr32() {
        let sum = code.read_sum(instruction, 1);
        return code.set_sum(instruction.op0_register().number(), sum);
    }
    let value = code.read(instruction, 1);
    code.write(instruction, value);
}

pub fn widen(code: &mut Translator, instruction: &Instruction) {
    let (to, is_signed) = (operand_type(instruction, 0), instruction.mnemonic() == Mnemonic::Movsx);
    let wide = match code.place(instruction, 1, Access::Read) {
        Place::Memory(pointer, from) => code.load_widened(pointer, from, is_signed),
        register => code.get(register),
    };
    let wide = code.extend(wide, to, is_signed);
    code.write(instruction, wide);
}

/// `cbw` and `cwde`.
pub fn widen_accumulator(code: &mut Translator, instruction: &Instruction) {
    let (from, to) = if instruction.mnemonic() == Mnemonic::Cbw { (I8, I16) } else { (I16, I32) };
    let value = code.get(accumulator(from, false));
    let wide = code.extend(value, to, true);
    code.put(accumulator(to, false), wide);
}

/// `cwd` and `cdq`.
pub fn spread_sign(code: &mut Translator, instruction: &Instruction) {
    let of = if instruction.mnemonic() == Mnemonic::Cwd { I16 } else { I32 };
    let value = code.get(accumulator(of, false));
    let sign = code.ins().sshr_imm(value, i64::from(of.bits() - 1));
    code.put(accumulator(of, true), sign);
}

pub fn load_address(code: &mut Translator, instruction: &Instruction) {
    let sum = code.effective_address(instruction);
    code.set_sum(instruction.op0_register().number(), sum);
}

pub fn exchange(code: &mut Translator, instruction: &Instruction) {
    let ((place, first), second) = (code.target(instruction), code.read(instruction, 1));
    code.put(place, second);
    code.put(Place::Register(instruction.op1_register()), first);
}

pub fn swap_bytes(code: &mut Translator, instruction: &Instruction) {
    let value = code.read(instruction, instruction.op_count() - 1);
    let swapped = code.ins().bswap(value);
    code.write(instruction, swapped);
}

pub fn push(code: &mut Translator, instruction: &Instruction) {
    let value = code.read_sum(instruction, 0);
    code.push(value);
}

/// An address in the operand is taken after the pop.
pub fn pop(code: &mut Translator, instruction: &Instruction) {
    let value = code.pop();
    code.write(instruction, value);
}

pub fn leave(code: &mut Translator, _: &Instruction) {
    let frame = code.sum(EBP);
    code.set_sum(ESP, frame);
    let value = code.pop();
    code.set_sum(EBP, Sum::of(value));
}

pub fn set_if(code: &mut Translator, instruction: &Instruction) {
    let holds = code.condition(instruction.condition_code());
    code.write(instruction, holds);
}

pub fn copy_if(code: &mut Translator, instruction: &Instruction) {
    let (new, (place, old), holds) = (
        code.read(instruction, 1),
        code.target(instruction),
        code.condition(instruction.condition_code()),
    );
    let chosen = code.ins().select(holds, new, old);
    code.put(place, chosen);
}

pub fn compare_exchange(code: &mut Translator, instruction: &Instruction) {
    let ((place, old), new) = (code.target(instruction), code.read(instruction, 1));
    let own = accumulator(code.type_of(old), false);
    let expected = code.get(own);
    code.set_difference(expected, old);
    code.put(own, old);
    let equal = code.ins().icmp(IntCC::Equal, expected, old);
    let chosen = code.ins().select(equal, new, old);
    code.put(place, chosen);
}

pub fn compare_exchange_pair(code: &mut Translator, instruction: &Instruction) {
    let pointer = code.memory_operand(instruction, Access::Write);
    let [expected, new] = [[EAX, EDX], [EBX, ECX]].map(|halves| {
        let [low, high] = halves.map(|number| code.register(number));
        code.join_halves(low, high)
    });
    let old = code.load(pointer, I64);
    let equal = code.ins().icmp(IntCC::Equal, old, expected);
    let chosen = code.ins().select(equal, new, old);
    code.store(pointer, chosen);
    code.put_halves(old);
    let flags = Flag::ALL.map(|flag| if flag == Flag::Zero { equal } else { code.flag(flag) });
    code.set_each(flags);
}

pub fn load_flags(code: &mut Translator, _: &Instruction) {
    let always_set = code.constant(I8, 2);
    let flags: Vec<_> =
        Flag::ALL[..5].iter().map(|&flag| (code.flag(flag), flag.place())).collect();
    let byte = code.with_bits(always_set, &flags);
    code.put(Place::Register(Register::AH), byte);
}

pub fn store_flags(code: &mut Translator, _: &Instruction) {
    let byte = code.get(Place::Register(Register::AH));
    let flags = Flag::ALL.map(|flag| match flag {
        Flag::Overflow => code.flag(flag),
        _ => code.bit(byte, flag.place()),
    });
    code.set_each(flags);
}

pub fn change_carry(code: &mut Translator, instruction: &Instruction) {
    let carry = match instruction.mnemonic() {
        Mnemonic::Cmc => code.condition(iced_x86::ConditionCode::ae),
        other => code.constant(I8, (other == Mnemonic::Stc).into()),
    };
    code.set_carry(carry, None);
}

pub fn change_direction(code: &mut Translator, instruction: &Instruction) {
    let old = code.load_state(I32, offset_of!(State, other_flags));
    let new = if instruction.mnemonic() == Mnemonic::Std {
        code.ins().bor_imm(old, i64::from(DIRECTION))
    } else {
        code.ins().band_imm(old, i64::from(!DIRECTION))
    };
    code.store_state(new, offset_of!(State, other_flags));
}
