//! Short ways through the commonest instructions: ordinary numbers, rounded to nearest, on a stack
//! with no fault. Each returns `None`, with nothing changed, to leave the rest to the general code.

use super::float::{BIAS, Float, Format, INEXACT, INTEGER_BIT, SPECIAL};
use super::{C1, X87};

const SIGN: u32 = 1 << 15;
/// The rounding mode and the precision, and their values for nearest with 64 and 53 bits.
const MODES: u16 = 0xf00;
const ROUNDING: u16 = 0xc00;
const EXTENDED: u16 = 0x300;
const DOUBLE: u16 = 0x200;

/// A result before rounding: its sign, its exponent field, and 128 bits of which the first is set.
pub struct Exact(u32, u32, u64, u64);

#[inline(always)]
fn field(value: Float) -> u32 {
    value.head & u32::from(SPECIAL)
}

#[inline(always)]
fn is_normal(value: Float) -> bool {
    value.normal().is_some()
}

#[inline(always)]
fn is_zero(value: Float) -> bool {
    u64::from(field(value)) | value.significand == 0
}

/// Widens a number from memory.
#[inline(always)]
pub fn widen(bits: u64, format: Format) -> Option<Float> {
    let (Format(precision, width), bias) = (format, format.bias() as u32);
    let size = bits << (65 - precision - width);
    let (sign, field) =
        ((bits >> (precision + width - 16)) as u32 & SIGN, (size >> (64 - width)) as u32);
    if field.wrapping_sub(1) >= 2 * bias {
        return (size == 0).then_some(Float { significand: 0, head: sign });
    }
    Some(Float {
        significand: bits << (64 - precision) | INTEGER_BIT,
        head: sign | (field + BIAS as u32 - bias),
    })
}

/// The operands' signs are given apart, so that either can be turned.
#[inline(always)]
pub fn sum(left: Float, right: Float, [turns_left, turns_right]: [bool; 2]) -> Option<Exact> {
    let turn =
        |value: Float, turns| Float { head: value.head ^ (SIGN * u32::from(turns)), ..value };
    let (left, right) = (turn(left, turns_left), turn(right, turns_right));
    if !(is_normal(left) && is_normal(right)) {
        let only = if is_zero(left) { right } else { is_zero(right).then_some(left)? };
        return is_normal(only).then_some(Exact(
            only.head & SIGN,
            field(only),
            only.significand,
            0,
        ));
    }
    let size = |value: Float| u128::from(field(value)) << 64 | u128::from(value.significand);
    let (large, small) =
        std::hint::select_unpredictable(size(left) >= size(right), (left, right), (right, left));
    let distance = Some(field(large) - field(small)).filter(|&distance| distance < 63)?;
    // With one bit spare at the top, neither a carry nor any low bit is lost.
    let top = u128::from(large.significand) << 63;
    let bottom = u128::from(small.significand) << ((63 - distance) % 64);
    let flip = 0u128.wrapping_sub(((large.head ^ small.head) >> 15 & 1).into());
    let total = top.wrapping_add((bottom ^ flip).wrapping_sub(flip));
    let shift = 63 - ((total >> 64) as u64).checked_ilog2()?;
    let total = total << (shift % 64);
    Some(Exact(
        large.head & SIGN,
        (field(large) + 1).wrapping_sub(shift),
        (total >> 64) as u64,
        total as u64,
    ))
}

#[inline(always)]
pub fn product(left: Float, right: Float) -> Option<Exact> {
    (is_normal(left) && is_normal(right)).then_some(())?;
    let product = u128::from(left.significand) * u128::from(right.significand);
    let is_whole = product >> 127 != 0;
    let product = std::hint::select_unpredictable(is_whole, product, product << 1);
    let field = (field(left) + field(right) + u32::from(is_whole)).wrapping_sub(BIAS as u32);
    Some(Exact((left.head ^ right.head) & SIGN, field, (product >> 64) as u64, product as u64))
}

/// A key that orders ordinary numbers and zeroes.
#[inline(always)]
pub fn key(value: Float) -> Option<i128> {
    let size = i128::from(field(value)) << 64 | i128::from(value.significand);
    (is_normal(value) || size == 0).then(|| if value.head & SIGN != 0 { -size } else { size })
}

impl X87 {
    /// `st(depth)`, if it is not empty.
    #[inline(always)]
    pub(super) fn peek(&self, depth: u64) -> Option<Float> {
        (!self.is_empty(depth)).then(|| self.registers[self.number(depth)])
    }

    #[inline(always)]
    fn note_rounding(&mut self, lost: u64, is_up: bool) {
        let status = &mut self.environment.status;
        *status = *status & !C1 | (u16::from(lost != 0) * INEXACT) | (u16::from(is_up) * C1);
    }

    /// Puts a result in `st(depth)`, which is not empty.
    #[inline(always)]
    pub(super) fn finish(
        &mut self,
        depth: u64,
        Exact(sign, field, high, low): Exact,
    ) -> Option<()> {
        let (kept, lost, unit) = match self.environment.control & MODES {
            EXTENDED => (high, low, 1),
            DOUBLE => (high >> 11 << 11, high << 53 | u64::from(low != 0), 1 << 11),
            _ => return None,
        };
        let is_up = lost > INTEGER_BIT - u64::from(kept & unit != 0);
        let significand = kept.checked_add(unit * u64::from(is_up))?;
        (field.wrapping_sub(1) < u32::from(SPECIAL) - 1).then_some(())?;
        self.note_rounding(lost, is_up);
        self.registers[self.number(depth)] = Float { significand, head: sign | field };
        Some(())
    }

    /// Narrows `st(0)` for memory.
    #[inline(always)]
    pub(super) fn narrow_top(&mut self, format: Format) -> Option<u64> {
        let (value, Format(precision, width), bias) = (self.peek(0)?, format, format.bias() as u32);
        let sign = u64::from(value.head & SIGN) << (precision + width - 16);
        // The integer bit adds the one that is missing here, and so may a carry.
        let less = field(value).wrapping_sub(BIAS as u32 - bias + 1);
        if less >= 2 * bias - 1 || value.significand < INTEGER_BIT {
            return is_zero(value).then(|| self.note_rounding(0, false)).map(|()| sign);
        }
        let (kept, lost) = (value.significand >> (64 - precision), value.significand << precision);
        (lost == 0 || self.environment.control & ROUNDING == 0).then_some(())?;
        let is_up = lost > INTEGER_BIT - (kept & 1);
        self.note_rounding(lost, is_up);
        Some(sign | ((u64::from(less) << (precision - 1)) + kept + u64::from(is_up)))
    }
}
