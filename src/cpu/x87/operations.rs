//! One function for each x87 instruction.

use std::cmp::Ordering;

use super::float::{Class, DENORMAL, Environment, Float, Format, INVALID, Wide, ZERO_DIVIDE};
use super::transcendental::{LN_2, LOG2_10, LOG2_E, LOG10_2, PI, Ratio};
use super::{C0, C1, C2, C3, STACK_FAULT, TOP_SHIFT, X87, quick, used_of};

// The kinds of operand.
pub const REGISTER: u8 = 0;
pub const SINGLE: u8 = 1;
pub const DOUBLE: u8 = 2;
pub const EXTENDED: u8 = 3;
pub const SHORT: u8 = 4;
pub const INT: u8 = 5;
pub const LONG: u8 = 6;

// The operations on two numbers, the destination being the left.
pub const ADD: u8 = 0;
pub const SUBTRACT: u8 = 1;
pub const SUBTRACT_FROM: u8 = 2;
pub const MULTIPLY: u8 = 3;
pub const DIVIDE: u8 = 4;
pub const DIVIDE_INTO: u8 = 5;

const NOTHING: Float = Float::zero(false);
const CODES: u16 = C0 | C1 | C2 | C3;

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
        EXTENDED => (Float { significand: low, head: high as u32 }, false),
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

/// The operand, unless taking it raises a flag.
#[inline(always)]
fn plain_operand<const KIND: u8>(x87: &mut X87, low: u64, high: u64) -> Option<Float> {
    match KIND {
        REGISTER => x87.peek(low),
        SINGLE => quick::widen(low, Format::SINGLE),
        DOUBLE => quick::widen(low, Format::DOUBLE),
        _ => operand::<KIND>(x87, low, high).map(|(value, _)| value),
    }
}

#[inline(always)]
fn calculate_quickly<const OPERATION: u8>(
    x87: &mut X87,
    depth: u64,
    right: Option<Float>,
) -> Option<()> {
    let (left, right) = (x87.peek(depth)?, right?);
    let exact = match OPERATION {
        MULTIPLY => quick::product(left, right),
        DIVIDE | DIVIDE_INTO => None,
        _ => quick::sum(left, right, [OPERATION == SUBTRACT_FROM, OPERATION == SUBTRACT]),
    };
    x87.finish(depth, exact?)
}

pub extern "C" fn combine<const KIND: u8, const OPERATION: u8>(
    x87: &mut X87,
    low: u64,
    _: u64,
) -> Float {
    #[inline(never)]
    fn in_general<const KIND: u8, const OPERATION: u8>(x87: &mut X87, low: u64) -> Float {
        let result = with_operand::<KIND, _>(x87, low, calculate::<OPERATION>);
        x87.set(0, result);
        NOTHING
    }
    let right = plain_operand::<KIND>(x87, low, 0);
    match calculate_quickly::<OPERATION>(x87, 0, right) {
        Some(()) => NOTHING,
        None => in_general::<KIND, OPERATION>(x87, low),
    }
}

pub extern "C" fn combine_below<const OPERATION: u8, const POPS: u8>(
    x87: &mut X87,
    depth: u64,
    _: u64,
) -> Float {
    if calculate_quickly::<OPERATION>(x87, depth, x87.peek(0)).is_none() {
        return into_below(x87, depth, POPS, calculate::<OPERATION>);
    }
    x87.pop(POPS);
    NOTHING
}

#[inline(never)]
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

pub extern "C" fn load<const KIND: u8>(x87: &mut X87, low: u64, high: u64) -> Float {
    match plain_operand::<KIND>(x87, low, high) {
        value @ Some(_) if x87.is_empty(7) => x87.begin().push_anyway(value),
        _ => return load_in_general::<KIND>(x87, low, high),
    }
    NOTHING
}

#[cold]
fn load_in_general<const KIND: u8>(x87: &mut X87, low: u64, high: u64) -> Float {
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

pub extern "C" fn load_constant(x87: &mut X87, which: u64, _: u64) -> Float {
    const CONSTANTS: [Wide; 5] = [PI, LN_2, LOG2_E, LOG2_10, LOG10_2];
    x87.begin().push(|x87| {
        CONSTANTS.get(which as usize).map(|&exact| { x87.environment }.round_fully(exact))
    });
    NOTHING
}

pub extern "C" fn store<const KIND: u8, const POPS: u8>(
    x87: &mut X87,
    depth: u64,
    _: u64,
) -> Float {
    let format = if KIND == SINGLE { Format::SINGLE } else { Format::DOUBLE };
    let stored = match KIND {
        SINGLE | DOUBLE => x87.narrow_top(format).map(bits),
        REGISTER => x87.peek(0).inspect(|&top| x87.begin().set(depth, Some(top))),
        _ => None,
    };
    match stored {
        Some(_) => x87.pop(POPS),
        None => return store_in_general::<KIND, POPS>(x87, depth),
    }
    stored.unwrap_or(NOTHING)
}

#[inline(never)]
fn store_in_general<const KIND: u8, const POPS: u8>(x87: &mut X87, depth: u64) -> Float {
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

pub extern "C" fn store_truncated<const KIND: u8>(x87: &mut X87, _: u64, _: u64) -> Float {
    let control = x87.environment.control;
    x87.environment = x87.environment.truncating();
    let stored = store::<KIND, 1>(x87, 0, 0);
    x87.environment.control = control;
    stored
}

/// C3, C2 and C0. Shifted down by 8, they are ZF, PF and CF.
#[inline(always)]
fn order<const KIND: u8, const QUIET: bool, const POPS: u8>(x87: &mut X87, low: u64) -> u16 {
    #[cold]
    fn in_general<const KIND: u8>(x87: &mut X87, low: u64, is_quiet: bool) -> Option<Ordering> {
        with_operand::<KIND, _>(x87, low, |environment, top, other| {
            environment.compare(top, other, is_quiet)
        })?
    }
    let keys = (
        x87.begin().peek(0).and_then(quick::key),
        plain_operand::<KIND>(x87, low, 0).and_then(quick::key),
    );
    let order = match keys {
        (Some(top), Some(other)) => Some(top.cmp(&other)),
        _ => in_general::<KIND>(x87, low, QUIET),
    };
    x87.pop(POPS);
    match order {
        Some(Ordering::Greater) => 0,
        Some(Ordering::Less) => C0,
        Some(Ordering::Equal) => C3,
        None => C0 | C2 | C3,
    }
}

pub extern "C" fn compare<const KIND: u8, const QUIET: bool, const POPS: u8>(
    x87: &mut X87,
    low: u64,
    _: u64,
) -> Float {
    let codes = order::<KIND, QUIET, POPS>(x87, low);
    x87.set_codes(CODES, codes);
    NOTHING
}

pub extern "C" fn compare_to_flags<const QUIET: bool, const POPS: u8>(
    x87: &mut X87,
    depth: u64,
    _: u64,
) -> Float {
    bits((order::<REGISTER, QUIET, POPS>(x87, depth) >> 8).into())
}

pub extern "C" fn move_if(x87: &mut X87, depth: u64, holds: u64) -> Float {
    let chosen =
        x87.get(0).zip(x87.get(depth)).map(|(top, other)| if holds != 0 { other } else { top });
    x87.set(0, chosen);
    NOTHING
}

pub extern "C" fn exchange(x87: &mut X87, depth: u64, _: u64) -> Float {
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

pub extern "C" fn change_sign(x87: &mut X87, flips: u64, _: u64) -> Float {
    change_top(x87, |_, top| top.with_sign(flips != 0 && !top.is_negative()))
}

pub extern "C" fn square_root(x87: &mut X87, _: u64, _: u64) -> Float {
    change_top(x87, Environment::square_root)
}

pub extern "C" fn round_to_integer(x87: &mut X87, _: u64, _: u64) -> Float {
    change_top(x87, Environment::round_to_integer)
}

pub extern "C" fn power_of_two(x87: &mut X87, _: u64, _: u64) -> Float {
    change_top(x87, Environment::power_of_two_less_one)
}

pub extern "C" fn scale(x87: &mut X87, _: u64, _: u64) -> Float {
    let result = with_operand::<REGISTER, _>(x87, 1, Environment::scale);
    x87.set(0, result);
    NOTHING
}

pub extern "C" fn remainder(x87: &mut X87, to_nearest: u64, _: u64) -> Float {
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

pub extern "C" fn logarithm(x87: &mut X87, plus_one: u64, _: u64) -> Float {
    into_below(x87, 1, 1, |environment, y, x| environment.logarithm(y, x, plus_one != 0))
}

pub extern "C" fn angle(x87: &mut X87, _: u64, _: u64) -> Float {
    into_below(x87, 1, 1, Environment::angle)
}

pub extern "C" fn sine_or_cosine(x87: &mut X87, which: u64, _: u64) -> Float {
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
            x87.push_anyway(Some(second));
        }
        None => x87.set_codes(C2, C2),
    }
    NOTHING
}

pub extern "C" fn two_ratios(x87: &mut X87, tangent: u64, _: u64) -> Float {
    x87.set_codes(C2, 0);
    split_top(x87, |environment, top| {
        environment.trigonometry(top, if tangent == 0 { Ratio::Sine } else { Ratio::Tangent })
    })
}

pub extern "C" fn extract(x87: &mut X87, _: u64, _: u64) -> Float {
    split_top(x87, |environment, top| Some(environment.extract(top)))
}

pub extern "C" fn examine(x87: &mut X87, _: u64, _: u64) -> Float {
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

pub extern "C" fn load_control(x87: &mut X87, word: u64, _: u64) -> Float {
    const WRITABLE: u16 = 0x1f3f;
    const ALWAYS_SET: u16 = 0x40;
    x87.environment.control = word as u16 & WRITABLE | ALWAYS_SET;
    NOTHING
}

pub extern "C" fn store_control(x87: &mut X87, _: u64, _: u64) -> Float {
    bits(x87.environment.control.into())
}

/// `fldenv`, from its first four words.
pub extern "C" fn load_environment(x87: &mut X87, low: u64, high: u64) -> Float {
    /// The top of the stack, and the two bits that tell of an unmasked exception.
    const APART: u16 = 7 << TOP_SHIFT | 0x8080;
    let status = (low >> 32) as u16;
    (x87.environment.status, x87.top) = (status & !APART, u32::from(status >> TOP_SHIFT & 7));
    (x87.used, x87.last) = (used_of(high as u16, x87.top), (high >> 32) as u32);
    load_control(x87, low, 0)
}

/// The first three words of `fnstenv`.
pub extern "C" fn store_environment(x87: &mut X87, _: u64, _: u64) -> Float {
    let [control, status, tags] = [x87.environment.control, x87.status_word(), x87.tag_word()]
        .map(|word| !0xffff | u32::from(word));
    Float { significand: u64::from(status) << 32 | u64::from(control), head: tags }
}

pub extern "C" fn store_status(x87: &mut X87, _: u64, _: u64) -> Float {
    bits(x87.status_word().into())
}

pub extern "C" fn clear_exceptions(x87: &mut X87, _: u64, _: u64) -> Float {
    x87.set_codes(super::MASKS | STACK_FAULT, 0);
    NOTHING
}

pub extern "C" fn free<const POPS: u8>(x87: &mut X87, depth: u64, _: u64) -> Float {
    x87.used &= !(1 << (depth % 8));
    x87.pop(POPS);
    NOTHING
}
