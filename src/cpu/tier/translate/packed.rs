//! The SSE and MMX registers: moves, shuffles, and integer operations on their lanes.
//!
//! An MMX register is treated as the low half of a vector. It lives in the x87's.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I8X16, I16X8, I32, I32X4, I64, I64X2};
use cranelift_codegen::ir::{Endianness, InstBuilder, MemFlags, Type, Value};
use iced_x86::{Instruction, Mnemonic, OpKind, Register};

use super::Translator;
use super::operands::{immediate, operand_type};
use crate::cpu::tier::state::State;
use crate::cpu::x87::Float;
use crate::memory::Access;

fn mmx_offset(register: Register) -> usize {
    offset_of!(State, x87.registers) + size_of::<Float>() * register.number()
}

/// The bytes in the instruction's vector registers.
fn width(instruction: &Instruction) -> u8 {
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

    fn pattern(&mut self, bytes: [u8; 16]) -> Value {
        let constant = self.builder.func.dfg.constants.insert(bytes.as_slice().into());
        self.ins().vconst(I8X16, constant)
    }

    /// Byte `n` of the result is byte `pick(n)` of the two vectors, one after the other.
    fn pick_bytes(&mut self, [first, second]: [Value; 2], pick: impl Fn(u8) -> u8) -> Value {
        let picks: Vec<_> = (0..16).map(pick).collect();
        let (picks, first, second) = (
            self.builder.func.dfg.immediates.push(picks.into()),
            self.cast(first, I8X16),
            self.cast(second, I8X16),
        );
        self.ins().shuffle(first, second, picks)
    }

    /// An operand as a vector. A narrower one is padded with zeroes.
    pub(super) fn vector(&mut self, instruction: &Instruction, operand: u32, of: Type) -> Value {
        let register = instruction.op_register(operand);
        let value = match instruction.op_kind(operand) {
            OpKind::Register if register.is_xmm() => {
                let number = register.number();
                let value = self.path.held.vectors[number].unwrap_or_else(|| {
                    self.load_state(I8X16, offset_of!(State, xmm) + 16 * number)
                });
                *self.path.held.vectors[number].insert(value)
            }
            OpKind::Memory if instruction.memory_size().size() == 16 => {
                let pointer = self.memory_operand(instruction, Access::Read);
                self.load(pointer, I8X16)
            }
            _ => {
                let scalar = if register.is_mm() {
                    self.load_state(I64, mmx_offset(register))
                } else {
                    self.read(instruction, operand)
                };
                let wide = self.resize(scalar, I64);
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
            if !register.is_mm() {
                let narrow = self.resize(low, operand_type(instruction, 0));
                self.write(instruction, narrow);
            } else {
                let head = self.constant(I64, 0xffff);
                self.store_state(low, mmx_offset(register));
                self.store_state(head, mmx_offset(register) + offset_of!(Float, head));
            }
        }
        if register.is_mm() || instruction.op1_register().is_mm() {
            self.set_x87_stack(0xff);
        }
    }

    fn set_x87_stack(&mut self, used: i64) {
        for (value, offset) in
            [(0, offset_of!(State, x87.top)), (used, offset_of!(State, x87.used))]
        {
            let byte = self.constant(I8, value);
            self.store_state(byte, offset);
        }
    }

    fn both(&mut self, instruction: &Instruction, of: Type) -> [Value; 2] {
        [0, 1].map(|operand| self.vector(instruction, operand, of))
    }
}

pub fn end_mmx(code: &mut Translator, _: &Instruction) {
    code.set_x87_stack(0);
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

/// The lanes of an operation that [`lanewise`] has.
pub fn lanes_of(mnemonic: Mnemonic) -> Option<Type> {
    use Mnemonic::*;
    Some(match mnemonic {
        Pand | Andps | Andpd | Pandn | Andnps | Andnpd | Por | Orps | Orpd | Pxor | Xorps
        | Xorpd => I8X16,
        Paddb | Psubb | Pcmpeqb | Pcmpgtb | Pminub | Pmaxub | Pminsb | Pmaxsb | Paddusb
        | Psubusb | Paddsb | Psubsb | Pavgb => I8X16,
        Paddw | Psubw | Pcmpeqw | Pcmpgtw | Pminuw | Pmaxuw | Pminsw | Pmaxsw | Paddusw
        | Psubusw | Paddsw | Psubsw | Pavgw | Pmullw => I16X8,
        Paddd | Psubd | Pcmpeqd | Pcmpgtd | Pminud | Pmaxud | Pminsd | Pmaxsd | Pmulld => I32X4,
        Paddq | Psubq | Pcmpeqq | Pcmpgtq => I64X2,
        _ => return None,
    })
}

pub fn lanewise(code: &mut Translator, instruction: &Instruction) {
    use Mnemonic::*;
    let [left, right] = code.both(instruction, lanes_of(instruction.mnemonic()).unwrap_or(I8X16));
    let ins = code.ins();
    let result = match instruction.mnemonic() {
        Pand | Andps | Andpd => ins.band(left, right),
        Pandn | Andnps | Andnpd => ins.band_not(right, left),
        Por | Orps | Orpd => ins.bor(left, right),
        Pxor | Xorps | Xorpd => ins.bxor(left, right),
        Paddb | Paddw | Paddd | Paddq => ins.iadd(left, right),
        Psubb | Psubw | Psubd | Psubq => ins.isub(left, right),
        Pcmpeqb | Pcmpeqw | Pcmpeqd | Pcmpeqq => ins.icmp(IntCC::Equal, left, right),
        Pcmpgtb | Pcmpgtw | Pcmpgtd | Pcmpgtq => ins.icmp(IntCC::SignedGreaterThan, left, right),
        Pminub | Pminuw | Pminud => ins.umin(left, right),
        Pmaxub | Pmaxuw | Pmaxud => ins.umax(left, right),
        Pminsb | Pminsw | Pminsd => ins.smin(left, right),
        Pmaxsb | Pmaxsw | Pmaxsd => ins.smax(left, right),
        Paddusb | Paddusw => ins.uadd_sat(left, right),
        Psubusb | Psubusw => ins.usub_sat(left, right),
        Paddsb | Paddsw => ins.sadd_sat(left, right),
        Psubsb | Psubsw => ins.ssub_sat(left, right),
        Pavgb | Pavgw => ins.avg_round(left, right),
        _ => ins.imul(left, right),
    };
    code.put_vector(instruction, result);
}

/// `pmuludq`
pub fn multiply_even(code: &mut Translator, instruction: &Instruction) {
    let [left, right] = code.both(instruction, I8X16).map(|value| {
        let evens = code.pick_bytes([value; 2], |byte| byte / 4 % 2 * 8 + byte % 4);
        let words = code.cast(evens, I32X4);
        code.ins().uwiden_low(words)
    });
    let product = code.ins().imul(left, right);
    code.put_vector(instruction, product);
}

/// The shifts by an immediate count.
pub fn shift(code: &mut Translator, instruction: &Instruction) {
    use Mnemonic::*;
    let (mnemonic, count) = (instruction.mnemonic(), immediate(instruction, 1).unwrap_or(0));
    let of = match mnemonic {
        Psllw | Psrlw | Psraw => I16X8,
        Pslld | Psrld | Psrad => I32X4,
        _ => I64X2,
    };
    let (value, zero, bytes) =
        (code.vector(instruction, 0, of), code.pattern([0; 16]), count.min(16) as u8);
    let result = match mnemonic {
        Pslldq => code.pick_bytes([zero, value], |byte| 16 + byte - bytes),
        Psrldq => code.pick_bytes([value, zero], |byte| byte + bytes),
        Psraw | Psrad => code.ins().sshr_imm(value, count.min(i64::from(of.lane_bits()) - 1)),
        _ if count >= of.lane_bits().into() => zero,
        Psllw | Pslld | Psllq => code.ins().ishl_imm(value, count),
        _ => code.ins().ushr_imm(value, count),
    };
    code.put_vector(instruction, result);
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
        Movddup => code.pick_bytes([right; 2], |byte| byte % 8),
        _ if choice <= 16 => code.pick_bytes([right, left], |byte| byte + choice),
        _ => {
            let zero = code.pattern([0; 16]);
            code.pick_bytes([left, zero], |byte| byte + choice.min(32) - 16)
        }
    };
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

pub fn pack(code: &mut Translator, instruction: &Instruction) {
    let mnemonic = instruction.mnemonic();
    let [left, right] =
        code.both(instruction, if mnemonic == Mnemonic::Packssdw { I32X4 } else { I16X8 });
    let result = if mnemonic == Mnemonic::Packuswb {
        code.ins().unarrow(left, right)
    } else {
        code.ins().snarrow(left, right)
    };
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
    (of, instruction.immediate8() % of.lane_count() as u8)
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
