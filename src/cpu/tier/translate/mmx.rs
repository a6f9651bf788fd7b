//! The MMX registers, which live in the x87's, and the instructions that take one as a single
//! number. Big-number and hashing code uses those for want of 64-bit registers.

use std::mem::offset_of;

use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use iced_x86::{Instruction, Mnemonic, OpKind, Register};

use super::Translator;
use super::operands::{immediate, operand_type};
use crate::cpu::tier::state::State;
use crate::cpu::x87::Float;

/// What a path knows of them. Memory is always up to date.
#[derive(Clone, Copy, Default)]
pub(super) struct Mmx {
    values: [Option<Value>; 8],
    /// One bit for each whose exponent has been set.
    written: u8,
    /// Whether the x87's stack has been set.
    is_entered: bool,
}

fn offset(register: Register) -> usize {
    offset_of!(State, x87.registers) + size_of::<Float>() * register.number()
}

impl Translator<'_, '_> {
    /// An operand that is no SSE register, in 64 bits.
    pub(super) fn quadword(&mut self, instruction: &Instruction, operand: u32) -> Value {
        let register = instruction.op_register(operand);
        if !register.is_mm() {
            let value = self.read(instruction, operand);
            return self.resize(value, I64);
        }
        let known = self.path.mmx.values[register.number()];
        let value = known.unwrap_or_else(|| self.load_state(I64, offset(register)));
        *self.path.mmx.values[register.number()].insert(value)
    }

    /// Writes the first operand, which is no SSE register. A narrower one takes the low bytes.
    pub(super) fn put_quadword(&mut self, instruction: &Instruction, value: Value) {
        let register = instruction.op0_register();
        if !register.is_mm() {
            let narrow = self.resize(value, operand_type(instruction, 0));
            return self.write(instruction, narrow);
        }
        self.store_state(value, offset(register));
        if self.path.mmx.written >> register.number() & 1 == 0 {
            let head = self.word(0xffff);
            self.store_state(head, offset(register) + offset_of!(Float, head));
        }
        self.path.mmx.values[register.number()] = Some(value);
        self.path.mmx.written |= 1 << register.number();
    }

    /// What every MMX instruction does to the x87.
    pub(super) fn enter_mmx(&mut self) {
        if !std::mem::replace(&mut self.path.mmx.is_entered, true) {
            self.set_x87_stack(0xff);
        }
    }

    fn set_x87_stack(&mut self, used: u32) {
        for (value, offset) in
            [(0, offset_of!(State, x87.top)), (used, offset_of!(State, x87.used))]
        {
            let word = self.word(value);
            self.store_state(word, offset);
        }
    }
}

pub fn end(code: &mut Translator, _: &Instruction) {
    code.set_x87_stack(0);
    code.path.mmx.is_entered = false;
}

/// Whether [`calculate`] has an instruction that names no SSE register.
pub fn is_scalar(instruction: &Instruction) -> bool {
    use Mnemonic::*;
    match instruction.mnemonic() {
        Psllq | Psrlq => instruction.op1_kind() == OpKind::Immediate8,
        other => matches!(
            other,
            Movd | Movq | Movntq | Paddq | Psubq | Pmuludq | Pand | Pandn | Por | Pxor
        ),
    }
}

pub fn calculate(code: &mut Translator, instruction: &Instruction) {
    use Mnemonic::*;
    let mnemonic = instruction.mnemonic();
    let right = code.quadword(instruction, 1);
    if matches!(mnemonic, Movd | Movq | Movntq) {
        return code.put_quadword(instruction, right);
    }
    let left = code.quadword(instruction, 0);
    let result = match mnemonic {
        Paddq => code.ins().iadd(left, right),
        Psubq => code.ins().isub(left, right),
        Pand => code.ins().band(left, right),
        Pandn => code.ins().band_not(right, left),
        Por => code.ins().bor(left, right),
        Pxor => code.ins().bxor(left, right),
        Pmuludq => {
            let [left, right] = [left, right].map(|value| {
                let low = code.resize(value, I32);
                code.resize(low, I64)
            });
            code.ins().imul(left, right)
        }
        _ if immediate(instruction, 1) >= Some(64) => code.constant(I64, 0),
        Psllq => code.ins().ishl(left, right),
        _ => code.ins().ushr(left, right),
    };
    code.put_quadword(instruction, result);
}
