//! Vectors as operands, and the instructions that move and shuffle them.
//!
//! An MMX register is treated as the low half of a vector.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I8X16, I16X8, I32, I32X4, I64X2};
use cranelift_codegen::ir::{Endianness, InstBuilder, MemFlags, Type, Value};
use iced_x86::{Instruction, Mnemonic, OpKind};

use super::Translator;
use super::operands::{Sum, operand_type};
use crate::cpu::tier::state::{ECX, State};
use crate::memory::Access;

/// The bytes in the instruction's vector registers.
pub(super) fn width(instruction: &Instruction) -> u8 {
    if instruction.op0_register().is_mm() { 8 } else { 16 }
}

impl Translator<'_, '_> {
    pub(super) fn cast(&mut self, value: Value, to: Type) -> Value {
        if self.type_of(value) == to {
            value
        } else {
            self.ins().bitcast(to, MemFlags::new().with_endianness(Endianness::Little), value)
        }
    }

    pub(super) fn pattern(&mut self, bytes: [u8; 16]) -> Value {
        let constant = self.builder.func.dfg.constants.insert(bytes.as_slice().into());
        self.ins().vconst(I8X16, constant)
    }

    /// An integer in every lane.
    pub(super) fn lanes(&mut self, of: Type, value: i64) -> Value {
        let size = of.lane_type().bytes() as usize;
        let bytes = self.pattern(std::array::from_fn(|at| value.to_le_bytes()[at % size]));
        self.cast(bytes, of)
    }

    /// Byte `n` of the result is byte `pick(n)` of the two vectors, one after the other.
    pub(super) fn pick_bytes(
        &mut self,
        [first, second]: [Value; 2],
        pick: impl Fn(u8) -> u8,
    ) -> Value {
        let picks: Vec<_> = (0..16).map(pick).collect();
        let (picks, first, second) = (
            self.builder.func.dfg.immediates.push(picks.into()),
            self.cast(first, I8X16),
            self.cast(second, I8X16),
        );
        self.ins().shuffle(first, second, picks)
    }

    pub(super) fn xmm(&mut self, number: usize) -> Value {
        let value = self.path.held.vectors[number]
            .unwrap_or_else(|| self.load_state(I8X16, offset_of!(State, xmm) + 16 * number));
        *self.path.held.vectors[number].insert(value)
    }

    /// An operand as a vector. A narrower one is padded with zeroes.
    pub(super) fn vector(&mut self, instruction: &Instruction, operand: u32, of: Type) -> Value {
        let register = instruction.op_register(operand);
        let value = match instruction.op_kind(operand) {
            OpKind::Register if register.is_xmm() => self.xmm(register.number()),
            OpKind::Memory if instruction.memory_size().size() == 16 => {
                let pointer = self.memory_operand(instruction, Access::Read);
                self.load(pointer, I8X16)
            }
            _ => {
                let wide = self.quadword(instruction, operand);
                self.ins().scalar_to_vector(I64X2, wide)
            }
        };
        self.cast(value, of)
    }

    /// Writes the first operand. A narrower one takes the low bytes.
    pub(super) fn put_vector(&mut self, instruction: &Instruction, value: Value) {
        let (register, bytes) = (instruction.op0_register(), self.cast(value, I8X16));
        if register.is_xmm() {
            self.path.held.vectors[register.number()] = Some(bytes);
            self.path.held.changed[1] |= 1 << register.number();
        } else if instruction.op0_kind() == OpKind::Memory && instruction.memory_size().size() == 16
        {
            let pointer = self.memory_operand(instruction, Access::Write);
            self.store(pointer, bytes);
        } else {
            let halves = self.cast(value, I64X2);
            let low = self.ins().extractlane(halves, 0);
            self.put_quadword(instruction, low);
        }
    }

    pub(super) fn both(&mut self, instruction: &Instruction, of: Type) -> [Value; 2] {
        [0, 1].map(|operand| self.vector(instruction, operand, of))
    }
}

pub fn copy(code: &mut Translator, instruction: &Instruction) {
    let mut value = code.vector(instruction, 1, I8X16);
    if instruction.mnemonic() == Mnemonic::Movq
        && instruction.op0_register().is_xmm()
        && instruction.op1_register().is_xmm()
    {
        let zero = code.pattern([0; 16]);
        value = code.pick_bytes([value, zero], |byte| if byte < 8 { byte } else { byte + 8 });
    }
    code.put_vector(instruction, value);
}

/// The moves of one lane, which keep the others if the destination is a register.
pub fn copy_lane(code: &mut Translator, instruction: &Instruction) {
    use Mnemonic::*;
    let (is_store, is_load) =
        (instruction.op0_kind() == OpKind::Memory, instruction.op1_kind() == OpKind::Memory);
    let (of, from, to) = match instruction.mnemonic() {
        Movss | Movsd if is_load => return copy(code, instruction),
        Movss => (I32X4, 0, 0),
        Movhps | Movhpd | Movlhps if !is_store => (I64X2, 0, 1),
        Movhps | Movhpd | Movhlps => (I64X2, 1, 0),
        _ => (I64X2, 0, 0),
    };
    let source = code.vector(instruction, 1, of);
    let lane = code.ins().extractlane(source, from);
    if is_store {
        return code.write(instruction, lane);
    }
    let old = code.vector(instruction, 0, of);
    let new = code.ins().insertlane(old, lane, to);
    code.put_vector(instruction, new);
}

/// The instructions that rearrange bytes in a fixed way.
pub fn rearrange(code: &mut Translator, instruction: &Instruction) {
    use Mnemonic::*;
    let ([left, right], choice, half) =
        (code.both(instruction, I8X16), instruction.immediate8(), width(instruction) / 2);
    let interleave = |size: u8, start: u8| {
        move |byte: u8| byte / size % 2 * 16 + (start + byte / size / 2 * size + byte % size) % 16
    };
    let chosen = |byte: u8, size: u8| (choice >> (byte / size % 4 * 2) & 3) * size + byte % size;
    let result = match instruction.mnemonic() {
        Punpcklbw => code.pick_bytes([left, right], interleave(1, 0)),
        Punpcklwd => code.pick_bytes([left, right], interleave(2, 0)),
        Punpckldq | Unpcklps => code.pick_bytes([left, right], interleave(4, 0)),
        Punpcklqdq | Unpcklpd => code.pick_bytes([left, right], interleave(8, 0)),
        Punpckhbw => code.pick_bytes([left, right], interleave(1, half)),
        Punpckhwd => code.pick_bytes([left, right], interleave(2, half)),
        Punpckhdq | Unpckhps => code.pick_bytes([left, right], interleave(4, half)),
        Punpckhqdq | Unpckhpd => code.pick_bytes([left, right], interleave(8, half)),
        Pshufd => code.pick_bytes([right; 2], |byte| chosen(byte, 4)),
        Pshuflw | Pshufw => {
            code.pick_bytes([right; 2], |byte| if byte < 8 { chosen(byte, 2) } else { byte })
        }
        Pshufhw => {
            code.pick_bytes([right; 2], |byte| if byte < 8 { byte } else { 8 + chosen(byte, 2) })
        }
        Shufps => code.pick_bytes([left, right], |byte| byte / 8 * 16 + chosen(byte, 4)),
        Shufpd => code.pick_bytes([left, right], |byte| {
            byte / 8 * 16 + (choice >> (byte / 8) & 1) * 8 + byte % 8
        }),
        Pblendw => code.pick_bytes([left, right], |byte| (choice >> (byte / 2) & 1) * 16 + byte),
        Blendps => code.pick_bytes([left, right], |byte| (choice >> (byte / 4) & 1) * 16 + byte),
        Blendpd => code.pick_bytes([left, right], |byte| (choice >> (byte / 8) & 1) * 16 + byte),
        Movsldup => code.pick_bytes([right; 2], |byte| byte & !4),
        Movshdup => code.pick_bytes([right; 2], |byte| byte | 4),
        Insertps => {
            let from = if instruction.op1_kind() == OpKind::Memory { 0 } else { choice >> 6 };
            let inserted = code.pick_bytes([left, right], |byte| {
                if byte / 4 == choice >> 4 & 3 { 16 + 4 * from + byte % 4 } else { byte }
            });
            let zero = code.pattern([0; 16]);
            code.pick_bytes([inserted, zero], |byte| (choice >> (byte / 4) & 1) * 16 + byte)
        }
        Movddup => code.pick_bytes([right; 2], |byte| byte % 8),
        _ if choice <= 16 => code.pick_bytes([right, left], |byte| byte + choice),
        _ => {
            let zero = code.pattern([0; 16]);
            code.pick_bytes([left, zero], |byte| byte + choice.min(32) - 16)
        }
    };
    code.put_vector(instruction, result);
}

/// The blends that choose by the signs in `xmm0`.
pub fn blend(code: &mut Translator, instruction: &Instruction) {
    let of = match instruction.mnemonic() {
        Mnemonic::Blendvps => I32X4,
        Mnemonic::Blendvpd => I64X2,
        _ => I8X16,
    };
    let ([left, right], signs) = (code.both(instruction, of), code.xmm(0));
    let (signs, zero) = (code.cast(signs, of), code.lanes(of, 0));
    let is_negative = code.ins().icmp(IntCC::SignedLessThan, signs, zero);
    let result = code.ins().bitselect(is_negative, right, left);
    code.put_vector(instruction, result);
}

/// `pshufb`
pub fn look_up(code: &mut Translator, instruction: &Instruction) {
    let ([table, picks], meaningful) =
        (code.both(instruction, I8X16), code.pattern([0x80 | (width(instruction) - 1); 16]));
    let picks = code.ins().band(picks, meaningful);
    let result = code.ins().swizzle(table, picks);
    code.put_vector(instruction, result);
}

pub fn gather_signs(code: &mut Translator, instruction: &Instruction) {
    let of = match instruction.mnemonic() {
        Mnemonic::Movmskps => I32X4,
        Mnemonic::Movmskpd => I64X2,
        _ => I8X16,
    };
    let value = code.vector(instruction, 1, of);
    let signs = code.ins().vhigh_bits(I32, value);
    code.write(instruction, signs);
}

fn lane(instruction: &Instruction) -> (Type, u8) {
    let of = match instruction.mnemonic() {
        Mnemonic::Pextrb | Mnemonic::Pinsrb => I8X16,
        Mnemonic::Pextrw | Mnemonic::Pinsrw => I16X8,
        _ => I32X4,
    };
    let is_mmx = instruction.op0_register().is_mm() || instruction.op1_register().is_mm();
    (of, instruction.immediate8() % (of.lane_count() as u8 >> u8::from(is_mmx)))
}

pub fn extract(code: &mut Translator, instruction: &Instruction) {
    let (of, number) = lane(instruction);
    let vector = code.vector(instruction, 1, of);
    let lane = code.ins().extractlane(vector, number);
    let value = code.resize(lane, operand_type(instruction, 0));
    code.write(instruction, value);
}

pub fn insert(code: &mut Translator, instruction: &Instruction) {
    let ((of, number), value) = (lane(instruction), code.read(instruction, 1));
    let (old, lane) = (code.vector(instruction, 0, of), code.resize(value, of.lane_type()));
    let new = code.ins().insertlane(old, lane, number);
    code.put_vector(instruction, new);
}

/// `ptest`
pub fn test(code: &mut Translator, instruction: &Instruction) {
    let [left, right] = code.both(instruction, I8X16);
    let [zero, carry] =
        [code.ins().band(right, left), code.ins().band_not(right, left)].map(|bits| {
            let any = code.ins().vany_true(bits);
            code.invert(any)
        });
    let clear = code.constant(I8, 0);
    code.set_comparison([zero, clear, carry]);
}

/// `pcmpistri` as `strcmp` uses it, to find the first byte in which two texts differ.
pub fn find_difference(code: &mut Translator, instruction: &Instruction) {
    let ([pattern, text], zero) = (code.both(instruction, I8X16), code.lanes(I8X16, 0));
    let [same, pattern_ends, text_ends] =
        [(pattern, text), (pattern, zero), (text, zero)].map(|(left, right)| {
            let equal = code.ins().icmp(IntCC::Equal, left, right);
            code.ins().vhigh_bits(I32, equal)
        });
    let [past_pattern, past_text] = [pattern_ends, text_ends].map(|ends| {
        let negated = code.ins().ineg(ends);
        code.ins().bor(ends, negated)
    });
    let (inside, past_both) =
        (code.ins().band_not(same, past_text), code.ins().band(past_pattern, past_text));
    let inside = code.ins().band_not(inside, past_pattern);
    let matches = code.ins().bor(inside, past_both);
    let turned = match instruction.immediate8() & 0x20 {
        0 => code.word(u32::MAX),
        _ => code.ins().bnot(past_text),
    };
    let (all, beyond) = (code.ins().bxor(matches, turned), code.word(!0xffff));
    let (result, bounded) = (code.ins().band_not(all, beyond), code.ins().bor(all, beyond));
    let index = code.ins().ctz(bounded);
    code.set_sum(ECX, Sum::of(index));
    let [carry, zero, sign] =
        [result, text_ends, pattern_ends].map(|bits| code.ins().icmp_imm(IntCC::NotEqual, bits, 0));
    let (clear, overflow) = (code.constant(I8, 0), code.bit(result, 0));
    code.set_each([carry, clear, clear, zero, sign, overflow]);
}
