//! SSE floating point, on the host's own. Hosts differ in which NaN they give, so an instruction
//! that gives one is left to Unicorn.

use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::types::{F32, F32X4, F64, F64X2, I32};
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
        Addps | Subps | Mulps | Divps | Sqrtps => F32X4,
        Addpd | Subpd | Mulpd | Divpd | Sqrtpd => F64X2,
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
    let result = match instruction.mnemonic() {
        Addss | Addsd | Addps | Addpd => code.ins().fadd(left, right),
        Subss | Subsd | Subps | Subpd => code.ins().fsub(left, right),
        Mulss | Mulsd | Mulps | Mulpd => code.ins().fmul(left, right),
        Divss | Divsd | Divps | Divpd => code.ins().fdiv(left, right),
        Sqrtss | Sqrtsd | Sqrtps | Sqrtpd => code.ins().sqrt(right),
        extreme => {
            let order = if [Minss, Minsd].contains(&extreme) {
                FloatCC::LessThan
            } else {
                FloatCC::GreaterThan
            };
            let is_first = code.ins().fcmp(order, left, right);
            code.ins().select(is_first, left, right)
        }
    };
    code.put_float(instruction, result);
}

pub fn compare(code: &mut Translator, instruction: &Instruction) {
    let of = if [Comiss, Ucomiss].contains(&instruction.mnemonic()) { F32 } else { F64 };
    let [left, right] = [0, 1].map(|operand| code.float(instruction, operand, of));
    let flags = [FloatCC::UnorderedOrEqual, FloatCC::Unordered, FloatCC::UnorderedOrLessThan]
        .map(|order| code.ins().fcmp(order, left, right));
    code.set_comparison(flags);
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

/// What does not fit becomes the most negative integer, as does whatever is just above that.
pub fn to_integer(code: &mut Translator, instruction: &Instruction) {
    let mnemonic = instruction.mnemonic();
    let is_single = [Cvttss2si, Cvtss2si].contains(&mnemonic);
    let mut value = code.float(instruction, 1, if is_single { F32 } else { F64 });
    if is_single {
        value = code.ins().fpromote(F64, value);
    }
    if [Cvtss2si, Cvtsd2si].contains(&mnemonic) {
        value = code.ins().nearest(value);
    }
    let (limit, lowest) = (code.ins().f64const(2f64.powi(31)), code.word(1 << 31));
    let (fits, integer) =
        (code.ins().fcmp(FloatCC::LessThan, value, limit), code.ins().fcvt_to_sint_sat(I32, value));
    let result = code.ins().select(fits, integer, lowest);
    code.write(instruction, result);
}
