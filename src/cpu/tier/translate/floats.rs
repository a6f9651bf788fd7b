//! SSE floating point, on the host's own. Hosts differ in which NaN they give, so an instruction
//! that gives one is left to Unicorn.

use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::types::{F32, F32X4, F64, F64X2, I32, I32X4};
use cranelift_codegen::ir::{InstBuilder, Type, Value};
use iced_x86::{Instruction, Mnemonic, OpKind};

use super::Translator;
use crate::memory::Access;

use Mnemonic::*;

/// The type of the floating-point operands of an instruction that [`calculate`] has.
pub fn operands_of(mnemonic: Mnemonic) -> Option<Type> {
    Some(match mnemonic {
        Addss | Subss | Mulss | Divss | Sqrtss | Minss | Maxss => F32,
        Addsd | Subsd | Mulsd | Divsd | Sqrtsd | Minsd | Maxsd => F64,
        Roundss => F32,
        Roundsd => F64,
        Roundps | Haddps | Hsubps | Addsubps => F32X4,
        Roundpd | Haddpd | Hsubpd | Addsubpd => F64X2,
        Addps | Subps | Mulps | Divps | Sqrtps | Minps | Maxps => F32X4,
        Addpd | Subpd | Mulpd | Divpd | Sqrtpd | Minpd | Maxpd => F64X2,
        _ => return Option::None,
    })
}

fn vector_of(of: Type) -> Type {
    if of.lane_type() == F32 { F32X4 } else { F64X2 }
}

impl Translator<'_, '_> {
    fn float(&mut self, instruction: &Instruction, operand: u32, of: Type) -> Value {
        if instruction.op_kind(operand) == OpKind::Memory {
            let pointer = self.memory_operand(instruction, Access::Read);
            return self.load(pointer, of);
        }
        let vector = self.vector(instruction, operand, vector_of(of));
        if of.is_vector() { vector } else { self.ins().extractlane(vector, 0) }
    }

    fn put_float(&mut self, instruction: &Instruction, mut value: Value) {
        let (of, mut is_nan) =
            (self.type_of(value), self.ins().fcmp(FloatCC::Unordered, value, value));
        if of.is_vector() {
            is_nan = self.ins().vany_true(is_nan);
        } else {
            let old = self.vector(instruction, 0, vector_of(of));
            value = self.ins().insertlane(old, value, 0);
        }
        self.refuse_if(is_nan);
        self.put_vector(instruction, value);
    }
}

pub fn calculate(code: &mut Translator, instruction: &Instruction) {
    let of = operands_of(instruction.mnemonic()).unwrap_or(F64);
    let [left, right] = [0, 1].map(|operand| code.float(instruction, operand, of));
    let size = of.lane_type().bytes() as u8;
    let result = match instruction.mnemonic() {
        Addss | Addsd | Addps | Addpd => code.ins().fadd(left, right),
        Subss | Subsd | Subps | Subpd => code.ins().fsub(left, right),
        Mulss | Mulsd | Mulps | Mulpd => code.ins().fmul(left, right),
        Divss | Divsd | Divps | Divpd => code.ins().fdiv(left, right),
        Sqrtss | Sqrtsd | Sqrtps | Sqrtpd => code.ins().sqrt(right),
        // The mode in MXCSR is always the first.
        Roundss | Roundsd | Roundps | Roundpd => match instruction.immediate8() % 8 {
            1 => code.ins().floor(right),
            2 => code.ins().ceil(right),
            3 => code.ins().trunc(right),
            _ => code.ins().nearest(right),
        },
        Haddps | Haddpd | Hsubps | Hsubpd => {
            let [even, odd] = [0, size].map(|first| {
                let lanes = code
                    .pick_bytes([left, right], |byte| byte / size * 2 * size + first + byte % size);
                code.cast(lanes, of)
            });
            match instruction.mnemonic() {
                Haddps | Haddpd => code.ins().fadd(even, odd),
                _ => code.ins().fsub(even, odd),
            }
        }
        Addsubps | Addsubpd => {
            let both = [code.ins().fsub(left, right), code.ins().fadd(left, right)];
            let lanes = code.pick_bytes(both, |byte| byte / size % 2 * 16 + byte);
            code.cast(lanes, of)
        }
        extreme => {
            let is_least = matches!(extreme, Minss | Minsd | Minps | Minpd);
            let order = if is_least { FloatCC::LessThan } else { FloatCC::GreaterThan };
            let is_first = code.ins().fcmp(order, left, right);
            if of.is_vector() {
                let is_first = code.cast(is_first, of);
                code.ins().bitselect(is_first, left, right)
            } else {
                code.ins().select(is_first, left, right)
            }
        }
    };
    code.put_float(instruction, result);
}

pub fn compare(code: &mut Translator, instruction: &Instruction) {
    let of = if [Comiss, Ucomiss].contains(&instruction.mnemonic()) { F32 } else { F64 };
    let [left, right] = [0, 1].map(|operand| code.float(instruction, operand, of));
    // Cranelift has no "unordered or less" for arm64, nor "unordered or equal".
    let [is_equal, is_unordered, is_no_less] =
        [FloatCC::Equal, FloatCC::Unordered, FloatCC::GreaterThanOrEqual]
            .map(|order| code.ins().fcmp(order, left, right));
    let (zero, carry) = (code.ins().bor(is_equal, is_unordered), code.invert(is_no_less));
    code.set_comparison([zero, is_unordered, carry]);
}

pub fn convert(code: &mut Translator, instruction: &Instruction) {
    let mnemonic = instruction.mnemonic();
    let source = match mnemonic {
        Cvtss2sd => code.float(instruction, 1, F32),
        Cvtsd2ss => code.float(instruction, 1, F64),
        _ => code.read(instruction, 1),
    };
    let result = match mnemonic {
        Cvtss2sd => code.ins().fpromote(F64, source),
        Cvtsd2ss => code.ins().fdemote(F32, source),
        _ => code.ins().fcvt_from_sint(if mnemonic == Cvtsi2ss { F32 } else { F64 }, source),
    };
    code.put_float(instruction, result);
}

/// `cmpps` and its relatives.
pub fn compare_lanes(code: &mut Translator, instruction: &Instruction) {
    use FloatCC::{Equal, LessThan, LessThanOrEqual, Unordered};
    let (mnemonic, choice) = (instruction.mnemonic(), usize::from(instruction.immediate8()));
    let of = if matches!(mnemonic, Cmpps | Cmpss) { F32X4 } else { F64X2 };
    let [left, right] = code.both(instruction, of);
    let order = [Equal, LessThan, LessThanOrEqual, Unordered][choice % 4];
    let holds = code.ins().fcmp(order, left, right);
    let mut result = if choice & 4 != 0 { code.ins().bnot(holds) } else { holds };
    if matches!(mnemonic, Cmpss | Cmpsd) {
        let size = of.lane_type().bytes() as u8;
        result = code.pick_bytes([result, left], |byte| if byte < size { byte } else { 16 + byte });
    }
    code.put_vector(instruction, result);
}

pub fn convert_lanes(code: &mut Translator, instruction: &Instruction) {
    let mnemonic = instruction.mnemonic();
    let from = match mnemonic {
        Cvtps2pd => F32X4,
        Cvtpd2ps => F64X2,
        _ => I32X4,
    };
    let source = code.vector(instruction, 1, from);
    let result = match mnemonic {
        Cvtps2pd => code.ins().fvpromote_low(source),
        Cvtpd2ps => code.ins().fvdemote(source),
        Cvtdq2ps => code.ins().fcvt_from_sint(F32X4, source),
        _ => {
            let wide = code.ins().swiden_low(source);
            code.ins().fcvt_from_sint(F64X2, wide)
        }
    };
    code.put_float(instruction, result);
}

/// What does not fit becomes the most negative integer, as does whatever is just above that.
fn integer_of(code: &mut Translator, mut value: Value, rounds: bool) -> Value {
    if rounds {
        value = code.ins().nearest(value);
    }
    let (limit, lowest) = (code.ins().f64const(2f64.powi(31)), code.word(1 << 31));
    let (fits, integer) =
        (code.ins().fcmp(FloatCC::LessThan, value, limit), code.ins().fcvt_to_sint_sat(I32, value));
    code.ins().select(fits, integer, lowest)
}

pub fn to_integer(code: &mut Translator, instruction: &Instruction) {
    let mnemonic = instruction.mnemonic();
    let is_single = [Cvttss2si, Cvtss2si].contains(&mnemonic);
    let mut value = code.float(instruction, 1, if is_single { F32 } else { F64 });
    if is_single {
        value = code.ins().fpromote(F64, value);
    }
    let result = integer_of(code, value, [Cvtss2si, Cvtsd2si].contains(&mnemonic));
    code.write(instruction, result);
}

pub fn singles_to_integers(code: &mut Translator, instruction: &Instruction) {
    let mut values = code.vector(instruction, 1, F32X4);
    if instruction.mnemonic() == Cvtps2dq {
        values = code.ins().nearest(values);
    }
    let limit = code.lanes(F32X4, 2f32.powi(31).to_bits().into());
    let (fits, lowest) =
        (code.ins().fcmp(FloatCC::LessThan, values, limit), code.lanes(I32X4, 1 << 31));
    let integers = code.ins().fcvt_to_sint_sat(I32X4, values);
    let result = code.ins().bitselect(fits, integers, lowest);
    code.put_vector(instruction, result);
}

pub fn doubles_to_integers(code: &mut Translator, instruction: &Instruction) {
    let (values, zero) = (code.vector(instruction, 1, F64X2), code.lanes(I32X4, 0));
    let result = [0, 1].into_iter().fold(zero, |result, lane| {
        let value = code.ins().extractlane(values, lane);
        let integer = integer_of(code, value, instruction.mnemonic() == Cvtpd2dq);
        code.ins().insertlane(result, integer, lane)
    });
    code.put_vector(instruction, result);
}
