//! Logarithms, powers and trigonometry, by series that keep more than 72 bits.

use super::float::{Class, Environment, Float, Wide};

use Class::{Finite, Infinite, Nan, Unsupported, Zero};

const fn constant(exponent: i32, significand: u128) -> Wide {
    Wide { negative: false, exponent, significand }
}

pub const PI: Wide = constant(1, 0xc90fdaa2_2168c234_c4c6628b_80dc1cd1);
pub const LN_2: Wide = constant(-1, 0xb17217f7_d1cf79ab_c9e3b398_03f2f6af);
pub const LOG2_E: Wide = constant(0, 0xb8aa3b29_5c17f0bb_be87fed0_691d3e88);
pub const LOG2_10: Wide = constant(1, 0xd49a784b_cd1b8afe_492bf6ff_4dafdb4c);
pub const LOG10_2: Wide = constant(-2, 0x9a209a84_fbcff798_8f8959ac_0b7c9178);
const ONE: Wide = constant(0, 1 << 127);

/// The coefficients of a series, each times `2^127`: the reciprocals of `first`, `first + stride`
/// and so on, or of their factorials.
const fn reciprocals<const N: usize>(first: u128, stride: u128, of_factorials: bool) -> [u128; N] {
    let (mut terms, mut index, mut factorial, mut reached) = ([0; N], 0, 1, 0);
    while index < N {
        let number = first + stride * index as u128;
        while of_factorials && reached < number {
            reached += 1;
            factorial *= reached;
        }
        terms[index] = (1 << 127) / if of_factorials { factorial } else { number };
        index += 1;
    }
    terms
}

/// `(e^x - 1) / x` in `x`.
const EXPONENTIAL: [u128; 21] = reciprocals(1, 1, true);
/// `sin(x) / x` and `cos(x)` in `-x^2`.
const SINE: [u128; 11] = reciprocals(1, 2, true);
const COSINE: [u128; 12] = reciprocals(0, 2, true);
/// `atanh(x) / x` in `x^2`, and `atan(x) / x` in `-x^2`.
const ODD: [u128; 28] = reciprocals(1, 2, false);

/// The top half of a product, less a few units.
fn multiply_high(left: u128, right: u128) -> u128 {
    let [left_high, left_low, right_high, right_low] =
        [left >> 64, left as u64 as u128, right >> 64, right as u64 as u128];
    left_high * right_high + ((left_high * right_low) >> 64) + ((left_low * right_high) >> 64)
}

impl Wide {
    fn times(self, other: Self) -> Self {
        let product = multiply_high(self.significand, other.significand);
        Self::new(self.negative != other.negative, self.exponent + other.exponent + 1, product)
            .unwrap_or(self)
    }

    /// A division by the top 64 bits, and then one of what is left.
    fn over(self, other: Self) -> Self {
        let rough = |top: Self| {
            let quotient = (top.significand / u128::from(other.high())) << 63;
            Self::new(top.negative != other.negative, top.exponent - other.exponent, quotient)
                .unwrap_or(top)
        };
        let first = rough(self);
        self.plus(first.times(other).negated())
            .and_then(|rest| first.plus(rough(rest)))
            .unwrap_or(first)
    }

    fn negated(self) -> Self {
        Self { negative: !self.negative, ..self }
    }

    fn signed(self, negative: bool) -> Self {
        Self { negative, ..self }
    }

    fn doubled(self, times: i32) -> Self {
        Self { exponent: self.exponent + times, ..self }
    }

    /// The sum of a series in this number, which is below 1 in size.
    fn series(self, terms: &[u128]) -> Self {
        let size = self.significand.checked_shr((-1 - self.exponent) as u32).unwrap_or(0);
        let step = |sum, &term: &u128| {
            if self.negative {
                term - multiply_high(size, sum)
            } else {
                term + multiply_high(size, sum)
            }
        };
        Self::new(false, 0, terms.iter().rev().fold(0, step)).unwrap_or(ONE)
    }

    /// `log2((1 + z) / (1 - z))`, for `z` below 0.18 in size.
    fn log2_of_ratio(self) -> Self {
        self.times(self.times(self).series(&ODD[..15])).times(LOG2_E).doubled(1)
    }

    /// The logarithm of a positive number, unless it is zero.
    fn log2(self) -> Option<Self> {
        /// The top bits of the square root of 2.
        const MIDDLE: u64 = 0xb504_f333 << 32;
        let whole = self.exponent + i32::from(self.high() > MIDDLE);
        let near_one = self.doubled(-whole);
        let fraction = near_one
            .plus(ONE.negated())
            .zip(near_one.plus(ONE))
            .map(|(top, bottom)| top.over(bottom).log2_of_ratio());
        match (Self::new(whole < 0, 127, whole.unsigned_abs().into()), fraction) {
            (Some(whole), Some(fraction)) => whole.plus(fraction),
            (whole, fraction) => whole.or(fraction),
        }
    }

    /// The arctangent of a number from 0 to 1.
    fn arctangent(self) -> Self {
        /// The top bits of the tangent of an eighth of pi, whose exponent is -2.
        const EIGHTH: u64 = 0xd413_cccf << 32;
        let small = |z: Self| z.times(z.times(z).negated().series(&ODD));
        if (self.exponent, self.high()) < (-2, EIGHTH) {
            return small(self);
        }
        let rest = self
            .plus(ONE.negated())
            .zip(self.plus(ONE))
            .map(|(top, bottom)| small(top.over(bottom)));
        rest.and_then(|rest| PI.doubled(-2).plus(rest)).unwrap_or(PI.doubled(-2))
    }

    /// The sine and cosine of a number below `2^63`, reduced by pi to 66 bits as the hardware does.
    fn sine_and_cosine(self) -> [Self; 2] {
        const HALF_PI: u128 = PI.significand >> 62;
        let (quadrant, rest) = match self.exponent + 2 {
            ..=0 => (0, self.signed(false)),
            shift => {
                let size = u128::from(self.high()) << shift;
                let (quadrant, rest) = (size / HALF_PI, size % HALF_PI);
                let is_past = 2 * rest > HALF_PI;
                (
                    quadrant + u128::from(is_past),
                    Self::new(is_past, 62, if is_past { HALF_PI - rest } else { rest })
                        .unwrap_or(constant(-66, 1 << 127)),
                )
            }
        };
        let square = rest.times(rest).negated();
        let (sine, cosine) = (rest.times(square.series(&SINE)), square.series(&COSINE));
        let circle = [sine, cosine, sine.negated(), cosine.negated()];
        let [sine, cosine] = [0, 1].map(|turn| circle[(quadrant as usize + turn) % 4]);
        [if self.negative { sine.negated() } else { sine }, cosine]
    }
}

/// The result that an instruction needs, and may raise flags for.
#[derive(Clone, Copy)]
pub enum Ratio {
    Sine,
    Cosine,
    Tangent,
}

impl Environment {
    fn approximate(&mut self, value: Wide) -> Float {
        self.round_fully(Wide { significand: value.significand | 1, ..value })
    }

    /// `2^x - 1`. Outside -1 to 1 it is undefined, and the hardware leaves `x` alone.
    pub fn power_of_two_less_one(&mut self, x: Float) -> Float {
        self.note_denormals(x, x);
        match x.class() {
            Nan | Unsupported => self.nan_of(x, x),
            Infinite if x.is_negative() => Float::ONE.with_sign(true),
            Finite(wide) if (wide.exponent, wide.significand) <= (0, ONE.significand) => {
                let power = wide.times(LN_2);
                self.approximate(power.times(power.series(&EXPONENTIAL)))
            }
            Finite(wide) => self.approximate(wide),
            Zero | Infinite => x,
        }
    }

    /// `y * log2(x)`, or with `plus_one`, `y * log2(1 + x)`.
    pub fn logarithm(&mut self, y: Float, x: Float, plus_one: bool) -> Float {
        let logarithm = match (y.class(), x.class()) {
            (Nan | Unsupported, _) | (_, Nan | Unsupported) => return self.nan_of(y, x),
            (_, Zero) if plus_one => return self.multiply(y, x),
            (Finite(_), Zero) => return self.divide_by_zero(!y.is_negative()),
            (_, Zero) => return self.multiply(y, Float::infinity(true)),
            (_, Finite(small)) if plus_one && small.exponent < -2 => {
                small.plus(ONE.doubled(1)).map(|bottom| small.over(bottom).log2_of_ratio())
            }
            (_, Finite(wide)) => match if plus_one { wide.plus(ONE) } else { Some(wide) } {
                Some(positive) if !positive.negative => positive.log2(),
                _ => return self.invalid(),
            },
            (_, Infinite) if x.is_negative() => return self.invalid(),
            (_, Infinite) => return self.multiply(y, x),
        };
        self.note_denormals(y, x);
        match (y.class(), logarithm) {
            (Finite(y), Some(logarithm)) => self.approximate(y.times(logarithm)),
            (_, Some(logarithm)) => self.multiply(y, Float::ONE.with_sign(logarithm.negative)),
            (_, None) => self.multiply(y, Float::zero(false)),
        }
    }

    /// The angle of the point `(x, y)`.
    pub fn angle(&mut self, y: Float, x: Float) -> Float {
        // The angle from the horizontal axis, on whichever side `x` is.
        let slope = match (y.class(), x.class()) {
            (Nan | Unsupported, _) | (_, Nan | Unsupported) => return self.nan_of(y, x),
            (Infinite, Infinite) => Some(PI.doubled(-2)),
            (Zero, _) | (_, Infinite) => None,
            (Infinite, _) | (_, Zero) => Some(PI.doubled(-1)),
            (Finite(y), Finite(x))
                if (y.exponent, y.significand) <= (x.exponent, x.significand) =>
            {
                Some(y.over(x).signed(false).arctangent())
            }
            (Finite(y), Finite(x)) => {
                PI.doubled(-1).plus(x.over(y).signed(false).arctangent().negated())
            }
        };
        self.note_denormals(y, x);
        let angle = if x.is_negative() {
            slope.map_or(Some(PI), |slope| PI.plus(slope.negated()))
        } else {
            slope
        };
        angle.map_or(Float::zero(y.is_negative()), |angle| {
            self.approximate(angle.signed(y.is_negative()))
        })
    }

    /// The sine and cosine, or the tangent and 1. `None` if `x` is too large.
    pub fn trigonometry(&mut self, x: Float, wanted: Ratio) -> Option<[Float; 2]> {
        Some(match x.class() {
            Nan | Unsupported => [self.nan_of(x, x); 2],
            Infinite => [self.invalid(); 2],
            Zero => [x, Float::ONE],
            Finite(wide) if wide.exponent >= 63 => return None,
            Finite(wide) => {
                self.note_denormals(x, x);
                let [sine, cosine] = wide.sine_and_cosine();
                match wanted {
                    Ratio::Tangent => [self.approximate(sine.over(cosine)), Float::ONE],
                    Ratio::Cosine => [self.approximate(cosine); 2],
                    Ratio::Sine => [sine, cosine].map(|part| self.approximate(part)),
                }
            }
        })
    }
}
