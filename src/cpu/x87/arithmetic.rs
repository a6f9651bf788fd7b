//! The operations whose results IEEE 754 fixes to the last bit.

use std::cmp::Ordering;

use super::float::{
    Class, DENORMAL, Environment, Float, INTEGER_BIT, Wide, ZERO_DIVIDE, shift_sticky,
};

use Class::{Finite, Infinite, Nan, Unsupported, Zero};

impl Wide {
    /// The sum, with a sticky last bit, unless it is zero.
    #[inline(always)]
    pub fn plus(self, other: Self) -> Option<Self> {
        let is_larger = (self.exponent, self.significand) >= (other.exponent, other.significand);
        let (large, small) = if is_larger { (self, other) } else { (other, self) };
        let (top, bottom) = (
            large.significand >> 1,
            shift_sticky(small.significand, (large.exponent - small.exponent) as u32 + 1),
        );
        Self::new(
            large.negative,
            large.exponent + 1,
            if large.negative == small.negative { top + bottom } else { top - bottom },
        )
    }

    /// The exact product of two numbers of 64 bits.
    #[inline(always)]
    fn exact_product(self, other: Self) -> Self {
        let product = u128::from(self.high()) * u128::from(other.high());
        let carry = (product >> 127) as u32;
        Self {
            negative: self.negative != other.negative,
            exponent: self.exponent + other.exponent + carry as i32,
            significand: product << (1 - carry),
        }
    }

    /// The quotient of two numbers of 64 bits, with enough more to round it.
    #[inline(always)]
    fn exact_quotient(self, other: Self) -> Self {
        let (divisor, is_smaller) = (u128::from(other.high()), self.high() < other.high());
        let dividend = if is_smaller { self.significand } else { self.significand >> 1 };
        let quotient = dividend / divisor;
        let rest = dividend - quotient * divisor;
        let lost =
            u128::from(2 * rest >= divisor) << 63 | u128::from(rest != 0 && 2 * rest != divisor);
        Self {
            negative: self.negative != other.negative,
            exponent: self.exponent - other.exponent - i32::from(is_smaller),
            significand: quotient << 64 | lost,
        }
    }
}

/// What `fprem` and `fprem1` give.
pub struct Remainder {
    pub value: Float,
    /// The low bits of the quotient, unless the instruction must be repeated.
    pub quotient: Option<u8>,
}

impl Environment {
    /// Flags a denormal operand of an operation that is valid.
    pub fn note_denormals(&mut self, left: Float, right: Float) {
        self.status |= u16::from(left.is_denormal() || right.is_denormal()) * DENORMAL;
    }

    pub fn divide_by_zero(&mut self, negative: bool) -> Float {
        self.status |= ZERO_DIVIDE;
        Float::infinity(negative)
    }

    /// `left + right`, or with `subtracts` their difference.
    #[inline(always)]
    pub fn add(&mut self, left: Float, right: Float, subtracts: bool) -> Float {
        match (left.normal(), right.normal()) {
            (Some(left), Some(right)) => {
                self.add_finite(left, Wide { negative: right.negative != subtracts, ..right })
            }
            _ => self.add_unusual(left, right, subtracts),
        }
    }

    #[inline(always)]
    fn add_finite(&mut self, left: Wide, right: Wide) -> Float {
        match left.plus(right) {
            Some(sum) => self.round(sum),
            None => self.zero_sum(),
        }
    }

    #[inline(never)]
    fn add_unusual(&mut self, left: Float, given: Float, subtracts: bool) -> Float {
        let right = given.with_sign(given.is_negative() != subtracts);
        let are_opposite = left.is_negative() != right.is_negative();
        let sum = match (left.class(), right.class()) {
            (Nan | Unsupported, _) | (_, Nan | Unsupported) => return self.nan_of(left, given),
            (Infinite, Infinite) if are_opposite => self.invalid(),
            (Zero, Zero) if are_opposite => self.zero_sum(),
            (Infinite, _) | (Zero, Zero) => left,
            (_, Infinite) => right,
            (Finite(only), Zero) | (Zero, Finite(only)) => self.round(only),
            (Finite(left), Finite(right)) => self.add_finite(left, right),
        };
        self.note_denormals(left, right);
        sum
    }

    #[inline(always)]
    pub fn multiply(&mut self, left: Float, right: Float) -> Float {
        match (left.normal(), right.normal()) {
            (Some(left), Some(right)) => self.round(left.exact_product(right)),
            _ => self.multiply_unusual(left, right),
        }
    }

    #[inline(never)]
    fn multiply_unusual(&mut self, left: Float, right: Float) -> Float {
        let negative = left.is_negative() != right.is_negative();
        let product = match (left.class(), right.class()) {
            (Nan | Unsupported, _) | (_, Nan | Unsupported) => return self.nan_of(left, right),
            (Infinite, Zero) | (Zero, Infinite) => self.invalid(),
            (Infinite, _) | (_, Infinite) => Float::infinity(negative),
            (Zero, _) | (_, Zero) => Float::zero(negative),
            (Finite(left), Finite(right)) => self.round(left.exact_product(right)),
        };
        self.note_denormals(left, right);
        product
    }

    #[inline(never)]
    pub fn divide(&mut self, left: Float, right: Float) -> Float {
        let negative = left.is_negative() != right.is_negative();
        let quotient = match (left.class(), right.class()) {
            (Finite(left), Finite(right)) => self.round(left.exact_quotient(right)),
            (Nan | Unsupported, _) | (_, Nan | Unsupported) => return self.nan_of(left, right),
            (Infinite, Infinite) | (Zero, Zero) => self.invalid(),
            (Finite(_), Zero) => return self.divide_by_zero(negative),
            (Infinite, _) => Float::infinity(negative),
            (Zero, _) | (_, Infinite) => Float::zero(negative),
        };
        self.note_denormals(left, right);
        quotient
    }

    pub fn square_root(&mut self, value: Float) -> Float {
        match value.class() {
            Nan | Unsupported => self.nan_of(value, value),
            Zero => value,
            _ if value.is_negative() => self.invalid(),
            Infinite => value,
            Finite(wide) => {
                self.note_denormals(value, value);
                let square = wide.significand >> (1 - (wide.exponent & 1));
                // One step of Newton's from the host's root leaves it too large by one at most.
                let guess = ((((square >> 64) as u64 as f64).sqrt() * 2f64.powi(32)) as u64)
                    .max(INTEGER_BIT);
                let mut root =
                    ((u128::from(guess) + square / u128::from(guess)) / 2).min(u64::MAX.into());
                root -= u128::from(root * root > square);
                let rest = square - root * root;
                let lost = u128::from(rest > root) << 63 | u128::from(rest != 0);
                self.round(Wide {
                    negative: false,
                    exponent: wide.exponent >> 1,
                    significand: root << 64 | lost,
                })
            }
        }
    }

    /// `None` if they are unordered. A quiet comparison minds only a signalling NaN.
    #[inline(always)]
    pub fn compare(&mut self, left: Float, right: Float, is_quiet: bool) -> Option<Ordering> {
        let key = |value: Float| {
            let size = match value.class() {
                Zero => 0,
                Finite(wide) => {
                    i128::from(wide.exponent + (1 << 16)) << 64 | i128::from(wide.high())
                }
                Infinite => i128::MAX,
                Nan | Unsupported => return None,
            };
            Some(if value.is_negative() { -size } else { size })
        };
        let Some((first, second)) = key(left).zip(key(right)) else {
            _ = if is_quiet { self.nan_of(left, right) } else { self.invalid() };
            return None;
        };
        self.note_denormals(left, right);
        Some(first.cmp(&second))
    }

    pub fn round_to_integer(&mut self, value: Float) -> Float {
        match value.class() {
            Nan | Unsupported => self.nan_of(value, value),
            Finite(wide) if wide.exponent < 63 => {
                self.note_denormals(value, value);
                let whole = Wide::new(wide.negative, 127, self.round_to_whole(wide));
                whole.map_or(Float::zero(wide.negative), |whole| self.round_fully(whole))
            }
            _ => value,
        }
    }

    /// `value * 2^power`, with the power cut to a whole number.
    pub fn scale(&mut self, value: Float, power: Float) -> Float {
        /// It takes any number out of range.
        const FAR: i32 = 1 << 17;
        let scaled = match (value.class(), power.class(), power.is_negative()) {
            (Nan | Unsupported, ..) | (_, Nan | Unsupported, _) => {
                return self.nan_of(value, power);
            }
            (Zero, Infinite, false) | (Infinite, Infinite, true) => self.invalid(),
            (Zero | Infinite, ..) => value,
            (_, Infinite, false) => Float::infinity(value.is_negative()),
            (_, Infinite, true) => Float::zero(value.is_negative()),
            (Finite(wide), Zero, _) => self.round_fully(wide),
            (Finite(wide), Finite(power), negative) => {
                let size = if power.exponent > 16 {
                    FAR
                } else {
                    self.truncating().round_to_whole(power) as i32
                };
                self.round_fully(Wide {
                    exponent: wide.exponent + if negative { -size } else { size },
                    ..wide
                })
            }
        };
        self.note_denormals(value, power);
        scaled
    }

    /// The exponent and the significand, each as a number.
    pub fn extract(&mut self, value: Float) -> [Float; 2] {
        match value.class() {
            Nan | Unsupported => [self.nan_of(value, value); 2],
            Zero => [self.divide_by_zero(true), value],
            Infinite => [Float::infinity(false), value],
            Finite(wide) => {
                self.note_denormals(value, value);
                [
                    Float::from_integer(wide.exponent.into()),
                    self.round_fully(Wide { exponent: 0, ..wide }),
                ]
            }
        }
    }

    /// The quotient is cut towards zero, or with `to_nearest` rounded.
    pub fn remainder(&mut self, left: Float, right: Float, to_nearest: bool) -> Remainder {
        let done = |value| Remainder { value, quotient: Some(0) };
        let (dividend, divisor) = match (left.class(), right.class()) {
            (Nan | Unsupported, _) | (_, Nan | Unsupported) => {
                return done(self.nan_of(left, right));
            }
            (Infinite, _) | (_, Zero) => return done(self.invalid()),
            (Finite(dividend), Finite(divisor)) if dividend.exponent >= divisor.exponent - 1 => {
                (dividend, divisor)
            }
            (dividend, _) => {
                self.note_denormals(left, right);
                return done(if let Finite(wide) = dividend {
                    self.round_fully(wide)
                } else {
                    left
                });
            }
        };
        self.note_denormals(left, right);
        let distance = dividend.exponent - divisor.exponent;
        let step = if distance < 64 { distance } else { 32 + distance % 32 };
        // Both are in halves of the last place of the divisor, as scaled for this step.
        let (top, bottom) =
            (u128::from(dividend.high()) << (step + 1), u128::from(divisor.high()) << 1);
        let (mut quotient, mut rest, mut negative) =
            (top / bottom, top % bottom, dividend.negative);
        if to_nearest && distance < 64 && 2 * rest + (quotient & 1) > bottom {
            (quotient, rest, negative) = (quotient + 1, bottom - rest, !negative);
        }
        let value = Wide::new(negative, dividend.exponent - step + 63, rest)
            .map_or(Float::zero(negative), |rest| self.round_fully(rest));
        Remainder { value, quotient: (distance < 64).then_some(quotient as u8) }
    }
}
