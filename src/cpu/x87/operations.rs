//! One function for each x87 instruction, and the table that picks it.

use std::cmp::Ordering;

use iced_x86::{ConditionCode, Instruction, MemorySize, Mnemonic, OpKind};

use super::float::{Class, DENORMAL, Environment, Float, Format, INVALID, Wide, ZERO_DIVIDE};
use super::transcendental::{LN_2, LOG2_10, LOG2_E, LOG10_2, PI, Ratio};
use super::{C0, C1, C2, C3, STACK_FAULT, X87};

/// It takes the bits of a memory operand, or else a register's depth and whether a condition
/// holds. It returns the bits for memory, `ax` or `eflags`.
pub type Function = extern "C" fn(&mut X87, u64, u64) -> Float;

/// Where a function's arguments come from and its result goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operands {
    /// The depth of a register, or a choice among variants.
    Number(u64),
    /// The same, and the result is the arithmetic flags.
    ToFlags(u64),
    /// The same, and a condition on the flags.
    If(u64, ConditionCode),
    ToAx,
    FromMemory,
    ToMemory,
}

// The kinds of operand.
const REGISTER: u8 = 0;
const SINGLE: u8 = 1;
const DOUBLE: u8 = 2;
const EXTENDED: u8 = 3;
const SHORT: u8 = 4;
const INT: u8 = 5;
const LONG: u8 = 6;

// The operations on two numbers, the destination being the left.
const ADD: u8 = 0;
const SUBTRACT: u8 = 1;
const SUBTRACT_FROM: u8 = 2;
const MULTIPLY: u8 = 3;
const DIVIDE: u8 = 4;
const DIVIDE_INTO: u8 = 5;

const NOTHING: Float = Float::zero(false);
const CODES: u16 = C0 | C1 | C2 | C3;

/// The function for an instruction, unless only Unicorn has it.
pub fn find(instruction: &Instruction) -> Option<(Function, Operands)> {
    use Mnemonic::*;
    use Operands::*;
    let kind = match instruction.memory_size() {
        _ if instruction.op_count() == 0 || instruction.op0_kind() != OpKind::Memory => REGISTER,
        MemorySize::Float32 => SINGLE,
        MemorySize::Float64 => DOUBLE,
        MemorySize::Float80 => EXTENDED,
        MemorySize::Int16 | MemorySize::UInt16 => SHORT,
        MemorySize::Int32 => INT,
        MemorySize::Int64 => LONG,
        _ => return None,
    };
    let depth = |operand: u32| instruction.op_register(operand).number() as u64;
    let last =
        if kind == REGISTER { instruction.op_count().checked_sub(1).map_or(1, depth) } else { 0 };
    let [source, target] =
        [FromMemory, ToMemory].map(|memory| if kind == REGISTER { Number(last) } else { memory });
    macro_rules! for_kind {
        ($function:ident $(, $more:expr)*) => {
            [
                $function::<REGISTER $(, $more)*> as Function, $function::<SINGLE $(, $more)*>, $function::<DOUBLE $(, $more)*>,
                $function::<EXTENDED $(, $more)*>, $function::<SHORT $(, $more)*>, $function::<INT $(, $more)*>, $function::<LONG $(, $more)*>,
            ][usize::from(kind)]
        };
    }
    let pops = instruction.fpu_stack_increment_info().increment() > 0;
    macro_rules! binary {
        ($operation:ident) => {
            match kind == REGISTER {
                true if pops => (combine_below::<$operation, 1>, Number(depth(0))),
                true if depth(0) != 0 => (combine_below::<$operation, 0>, Number(depth(0))),
                _ => (for_kind!(combine, $operation), source),
            }
        };
    }
    let moved = |condition| (move_if as Function, If(last, condition));
    Some(match instruction.mnemonic() {
        Fadd | Faddp | Fiadd => binary!(ADD),
        Fsub | Fsubp | Fisub => binary!(SUBTRACT),
        Fsubr | Fsubrp | Fisubr => binary!(SUBTRACT_FROM),
        Fmul | Fmulp | Fimul => binary!(MULTIPLY),
        Fdiv | Fdivp | Fidiv => binary!(DIVIDE),
        Fdivr | Fdivrp | Fidivr => binary!(DIVIDE_INTO),
        Fld | Fild => (for_kind!(load), source),
        Fst | Fist => (for_kind!(store, 0), target),
        Fstp | Fistp => (for_kind!(store, 1), target),
        Fisttp => (for_kind!(store_truncated), target),
        Fcom | Ficom => (for_kind!(compare, false, 0), source),
        Fcomp | Ficomp => (for_kind!(compare, false, 1), source),
        Fcompp => (compare::<REGISTER, false, 2>, source),
        Fucom => (compare::<REGISTER, true, 0>, source),
        Fucomp => (compare::<REGISTER, true, 1>, source),
        Fucompp => (compare::<REGISTER, true, 2>, source),
        Ftst => (compare::<INT, false, 0>, Number(0)),
        Fcomi => (compare_to_flags::<false, 0>, ToFlags(last)),
        Fcomip => (compare_to_flags::<false, 1>, ToFlags(last)),
        Fucomi => (compare_to_flags::<true, 0>, ToFlags(last)),
        Fucomip => (compare_to_flags::<true, 1>, ToFlags(last)),
        Fcmovb => moved(ConditionCode::b),
        Fcmove => moved(ConditionCode::e),
        Fcmovbe => moved(ConditionCode::be),
        Fcmovu => moved(ConditionCode::p),
        Fcmovnb => moved(ConditionCode::ae),
        Fcmovne => moved(ConditionCode::ne),
        Fcmovnbe => moved(ConditionCode::a),
        Fcmovnu => moved(ConditionCode::np),
        Fxch => (exchange, source),
        Fldz => (load::<INT>, Number(0)),
        Fld1 => (load::<INT>, Number(1)),
        Fldpi => (load_constant, Number(0)),
        Fldln2 => (load_constant, Number(1)),
        Fldl2e => (load_constant, Number(2)),
        Fldl2t => (load_constant, Number(3)),
        Fldlg2 => (load_constant, Number(4)),
        Fabs => (change_sign, Number(0)),
        Fchs => (change_sign, Number(1)),
        Fsqrt => (square_root, source),
        Frndint => (round_to_integer, source),
        F2xm1 => (power_of_two, source),
        Fscale => (scale, source),
        Fxtract => (extract, source),
        Fprem => (remainder, Number(0)),
        Fprem1 => (remainder, Number(1)),
        Fyl2x => (logarithm, Number(0)),
        Fyl2xp1 => (logarithm, Number(1)),
        Fpatan => (angle, source),
        Fsin => (sine_or_cosine, Number(0)),
        Fcos => (sine_or_cosine, Number(1)),
        Fsincos => (two_ratios, Number(0)),
        Fptan => (two_ratios, Number(1)),
        Fxam => (examine, source),
        Fldcw => (load_control, source),
        Fnstcw => (store_control, target),
        Fnstsw => (store_status, if kind == REGISTER { ToAx } else { ToMemory }),
        Fnclex => (clear_exceptions, source),
        Ffree => (free::<0>, source),
        Ffreep => (free::<1>, source),
        _ => return None,
    })
}

fn bits(significand: u64) -> Float {
    Float { significand, head: 0 }
}

/// The operand, and whether it was denormal in a narrower format.
#[inline(always)]
fn operand<const KIND: u8>(x87: &mut X87, low: u64, high: u64) -> Option<(Float, bool)> {
    Some(match KIND {
        REGISTER => (x87.get(low)?, false),
        SINGLE => Float::from_bits(low, Format::SINGLE),
        DOUBLE => Float::from_bits(low, Format::DOUBLE),
        EXTENDED => (Float { significand: low, head: high }, false),
        SHORT => (Float::from_integer((low as i16).into()), false),
        INT => (Float::from_integer((low as i32).into()), false),
        _ => (Float::from_integer(low as i64), false),
    })
}

/// Does `work` on `st(0)` and the operand. Any worse exception hides that the operand is denormal.
#[inline(always)]
fn with_operand<const KIND: u8, T>(
    x87: &mut X87,
    low: u64,
    work: impl FnOnce(&mut Environment, Float, Float) -> T,
) -> Option<T> {
    let (top, (other, is_denormal)) = x87.begin().get(0).zip(operand::<KIND>(x87, low, 0))?;
    let earlier = std::mem::take(&mut x87.environment.status);
    let result = work(&mut x87.environment, top, other);
    let counts = is_denormal
        && x87.environment.status & (INVALID | ZERO_DIVIDE) == 0
        && !matches!(top.class(), Class::Nan);
    x87.environment.status |= earlier | (u16::from(counts) * DENORMAL);
    Some(result)
}

#[inline(always)]
fn calculate<const OPERATION: u8>(
    environment: &mut Environment,
    left: Float,
    right: Float,
) -> Float {
    match OPERATION {
        ADD | SUBTRACT => environment.add(left, right, OPERATION == SUBTRACT),
        SUBTRACT_FROM => environment.add(right, left, true),
        MULTIPLY => environment.multiply(left, right),
        DIVIDE => environment.divide(left, right),
        _ => environment.divide(right, left),
    }
}

extern "C" fn combine<const KIND: u8, const OPERATION: u8>(
    x87: &mut X87,
    low: u64,
    _: u64,
) -> Float {
    let result = with_operand::<KIND, _>(x87, low, calculate::<OPERATION>);
    x87.set(0, result);
    NOTHING
}

extern "C" fn combine_below<const OPERATION: u8, const POPS: u8>(
    x87: &mut X87,
    depth: u64,
    _: u64,
) -> Float {
    into_below(x87, depth, POPS, calculate::<OPERATION>)
}

#[inline(always)]
fn into_below(
    x87: &mut X87,
    depth: u64,
    pops: u8,
    work: impl FnOnce(&mut Environment, Float, Float) -> Float,
) -> Float {
    let result = with_operand::<REGISTER, _>(x87, depth, |environment, top, below| {
        work(environment, below, top)
    });
    x87.set(depth, result);
    x87.pop(pops);
    NOTHING
}

extern "C" fn load<const KIND: u8>(x87: &mut X87, low: u64, high: u64) -> Float {
    let found = operand::<KIND>(x87.begin(), low, high);
    x87.push(|x87| {
        let (value, is_denormal) = found?;
        if ![SINGLE, DOUBLE].contains(&KIND) || value.normal().is_some() && !is_denormal {
            return Some(value);
        }
        x87.environment.status |= u16::from(is_denormal) * DENORMAL;
        Some(if value.is_signalling() { x87.environment.nan_of(value, value) } else { value })
    });
    if found.is_none() {
        x87.begin();
    }
    NOTHING
}

extern "C" fn load_constant(x87: &mut X87, which: u64, _: u64) -> Float {
    const CONSTANTS: [Wide; 5] = [PI, LN_2, LOG2_E, LOG2_10, LOG10_2];
    x87.begin().push(|x87| {
        CONSTANTS.get(which as usize).map(|&exact| { x87.environment }.round_fully(exact))
    });
    NOTHING
}

extern "C" fn store<const KIND: u8, const POPS: u8>(x87: &mut X87, depth: u64, _: u64) -> Float {
    let value = x87.begin().get(0).unwrap_or(Float::INDEFINITE);
    let environment = &mut x87.environment;
    let stored = match KIND {
        REGISTER | EXTENDED => value,
        SINGLE => bits(environment.narrow(value, Format::SINGLE)),
        DOUBLE => bits(environment.narrow(value, Format::DOUBLE)),
        _ => bits(environment.integer(value, 16 << (KIND - SHORT))),
    };
    if KIND == REGISTER {
        x87.set(depth, Some(value));
    }
    x87.pop(POPS);
    stored
}

extern "C" fn store_truncated<const KIND: u8>(x87: &mut X87, _: u64, _: u64) -> Float {
    let control = x87.environment.control;
    x87.environment = x87.environment.truncating();
    let stored = store::<KIND, 1>(x87, 0, 0);
    x87.environment.control = control;
    stored
}

/// C3, C2 and C0. Shifted down by 8, they are ZF, PF and CF.
#[inline(always)]
fn order<const KIND: u8, const QUIET: bool, const POPS: u8>(x87: &mut X87, low: u64) -> u16 {
    let order = with_operand::<KIND, _>(x87, low, |environment, top, other| {
        environment.compare(top, other, QUIET)
    });
    x87.pop(POPS);
    match order.flatten() {
        Some(Ordering::Greater) => 0,
        Some(Ordering::Less) => C0,
        Some(Ordering::Equal) => C3,
        None => C0 | C2 | C3,
    }
}

extern "C" fn compare<const KIND: u8, const QUIET: bool, const POPS: u8>(
    x87: &mut X87,
    low: u64,
    _: u64,
) -> Float {
    let codes = order::<KIND, QUIET, POPS>(x87, low);
    x87.set_codes(CODES, codes);
    NOTHING
}

extern "C" fn compare_to_flags<const QUIET: bool, const POPS: u8>(
    x87: &mut X87,
    depth: u64,
    _: u64,
) -> Float {
    bits((order::<REGISTER, QUIET, POPS>(x87, depth) >> 8).into())
}

extern "C" fn move_if(x87: &mut X87, depth: u64, holds: u64) -> Float {
    let chosen =
        x87.get(0).zip(x87.get(depth)).map(|(top, other)| if holds != 0 { other } else { top });
    x87.set(0, chosen);
    NOTHING
}

extern "C" fn exchange(x87: &mut X87, depth: u64, _: u64) -> Float {
    let (top, other) = (x87.begin().get(0), x87.get(depth));
    x87.set(0, other);
    x87.set(depth, top);
    NOTHING
}

#[inline(always)]
fn change_top(x87: &mut X87, work: impl FnOnce(&mut Environment, Float) -> Float) -> Float {
    let result = x87.begin().get(0).map(|top| work(&mut x87.environment, top));
    x87.set(0, result);
    NOTHING
}

extern "C" fn change_sign(x87: &mut X87, flips: u64, _: u64) -> Float {
    change_top(x87, |_, top| top.with_sign(flips != 0 && !top.is_negative()))
}

extern "C" fn square_root(x87: &mut X87, _: u64, _: u64) -> Float {
    change_top(x87, Environment::square_root)
}

extern "C" fn round_to_integer(x87: &mut X87, _: u64, _: u64) -> Float {
    change_top(x87, Environment::round_to_integer)
}

extern "C" fn power_of_two(x87: &mut X87, _: u64, _: u64) -> Float {
    change_top(x87, Environment::power_of_two_less_one)
}

extern "C" fn scale(x87: &mut X87, _: u64, _: u64) -> Float {
    let result = with_operand::<REGISTER, _>(x87, 1, Environment::scale);
    x87.set(0, result);
    NOTHING
}

extern "C" fn remainder(x87: &mut X87, to_nearest: u64, _: u64) -> Float {
    let result = with_operand::<REGISTER, _>(x87, 1, |environment, top, below| {
        environment.remainder(top, below, to_nearest != 0)
    });
    x87.set(0, result.as_ref().map(|result| result.value));
    let codes = |quotient: u8| {
        [C1, C3, C0]
            .into_iter()
            .enumerate()
            .map(|(bit, code)| code * u16::from(quotient >> bit & 1))
            .sum()
    };
    x87.set_codes(CODES, result.map_or(0, |result| result.quotient.map_or(C2, codes)));
    NOTHING
}

extern "C" fn logarithm(x87: &mut X87, plus_one: u64, _: u64) -> Float {
    into_below(x87, 1, 1, |environment, y, x| environment.logarithm(y, x, plus_one != 0))
}

extern "C" fn angle(x87: &mut X87, _: u64, _: u64) -> Float {
    into_below(x87, 1, 1, Environment::angle)
}

extern "C" fn sine_or_cosine(x87: &mut X87, which: u64, _: u64) -> Float {
    x87.set_codes(C2, 0);
    change_top(x87, |environment, top| {
        let both =
            environment.trigonometry(top, if which == 0 { Ratio::Sine } else { Ratio::Cosine });
        environment.status |= u16::from(both.is_none()) * C2;
        both.map_or(top, |both| both[usize::from(which != 0)])
    })
}

/// Replaces `st(0)` by two results. With none it is left, and C2 is set.
fn split_top(
    x87: &mut X87,
    work: impl FnOnce(&mut Environment, Float) -> Option<[Float; 2]>,
) -> Float {
    let top = x87.begin().get(0).filter(|_| !x87.is_full());
    match top.map_or(Some([Float::INDEFINITE; 2]), |top| work(&mut x87.environment, top)) {
        Some([first, second]) => {
            x87.set(0, Some(first));
            x87.top = x87.number(7) as u8;
            x87.set(0, Some(second));
        }
        None => x87.set_codes(C2, C2),
    }
    NOTHING
}

extern "C" fn two_ratios(x87: &mut X87, tangent: u64, _: u64) -> Float {
    x87.set_codes(C2, 0);
    split_top(x87, |environment, top| {
        environment.trigonometry(top, if tangent == 0 { Ratio::Sine } else { Ratio::Tangent })
    })
}

extern "C" fn extract(x87: &mut X87, _: u64, _: u64) -> Float {
    split_top(x87, |environment, top| Some(environment.extract(top)))
}

extern "C" fn examine(x87: &mut X87, _: u64, _: u64) -> Float {
    let top = x87.registers[x87.number(0)];
    let class = match top.class() {
        _ if x87.is_empty(0) => C3 | C0,
        _ if top.is_denormal() => C3 | C2,
        Class::Unsupported => 0,
        Class::Nan => C0,
        Class::Finite(_) => C2,
        Class::Infinite => C2 | C0,
        Class::Zero => C3,
    };
    x87.set_codes(CODES, class | (u16::from(top.is_negative()) * C1));
    NOTHING
}

extern "C" fn load_control(x87: &mut X87, word: u64, _: u64) -> Float {
    const WRITABLE: u16 = 0x1f3f;
    const ALWAYS_SET: u16 = 0x40;
    x87.environment.control = word as u16 & WRITABLE | ALWAYS_SET;
    NOTHING
}

extern "C" fn store_control(x87: &mut X87, _: u64, _: u64) -> Float {
    bits(x87.environment.control.into())
}

extern "C" fn store_status(x87: &mut X87, _: u64, _: u64) -> Float {
    bits(x87.status_word().into())
}

extern "C" fn clear_exceptions(x87: &mut X87, _: u64, _: u64) -> Float {
    x87.set_codes(super::MASKS | STACK_FAULT, 0);
    NOTHING
}

extern "C" fn free<const POPS: u8>(x87: &mut X87, depth: u64, _: u64) -> Float {
    x87.used &= !(1 << x87.number(depth));
    x87.pop(POPS);
    NOTHING
}
