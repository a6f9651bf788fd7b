//! The x87's numbers, and rounding to them and to the formats in memory.

/// The exception flags, and the condition code that says a result was rounded away from zero.
pub const INVALID: u16 = 1;
pub const DENORMAL: u16 = 1 << 1;
pub const ZERO_DIVIDE: u16 = 1 << 2;
pub const OVERFLOW: u16 = 1 << 3;
pub const UNDERFLOW: u16 = 1 << 4;
pub const INEXACT: u16 = 1 << 5;
pub const ROUNDED_UP: u16 = 1 << 9;

pub const BIAS: i32 = 16383;
pub const SPECIAL: u16 = 0x7fff;
pub const INTEGER_BIT: u64 = 1 << 63;
const QUIET_BIT: u64 = 1 << 62;

/// An 80-bit number. A C function returns one in two registers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct Float {
    pub significand: u64,
    /// The sign and the exponent, in the low 16 bits. Were it as wide as the significand, both
    /// would be copied as one vector, whose load must wait for the two stores that made it.
    pub head: u32,
}

/// A finite number that is not zero: `significand / 2^127 * 2^exponent`, with the top bit set.
#[derive(Clone, Copy, Debug)]
pub struct Wide {
    pub negative: bool,
    pub exponent: i32,
    pub significand: u128,
}

#[derive(Clone, Copy, Debug)]
pub enum Class {
    Zero,
    Finite(Wide),
    Infinite,
    Nan,
    /// An encoding that only the 8087 accepted.
    Unsupported,
}

/// The bits of precision and of exponent.
#[derive(Clone, Copy, Debug)]
pub struct Format(pub u32, pub u32);

impl Format {
    pub const SINGLE: Self = Self(24, 8);
    pub const DOUBLE: Self = Self(53, 11);
    pub const EXTENDED: Self = Self(64, 15);

    pub fn bias(self) -> i32 {
        (1 << (self.1 - 1)) - 1
    }
}

impl Float {
    /// The result of an invalid operation.
    pub const INDEFINITE: Self = Self::new(true, SPECIAL, INTEGER_BIT | QUIET_BIT);
    pub const ONE: Self = Self::new(false, BIAS as u16, INTEGER_BIT);

    const fn new(negative: bool, exponent: u16, significand: u64) -> Self {
        Self { significand, head: (negative as u32) << 15 | exponent as u32 }
    }

    pub const fn zero(negative: bool) -> Self {
        Self::new(negative, 0, 0)
    }

    pub const fn infinity(negative: bool) -> Self {
        Self::new(negative, SPECIAL, INTEGER_BIT)
    }

    pub fn from_bytes(bytes: [u8; 10]) -> Self {
        let [low @ .., first, second] = bytes;
        Self {
            significand: u64::from_le_bytes(low),
            head: u16::from_le_bytes([first, second]).into(),
        }
    }

    pub fn to_bytes(self) -> [u8; 10] {
        let bytes = (u128::from(self.head) << 64 | u128::from(self.significand)).to_le_bytes();
        std::array::from_fn(|index| bytes[index])
    }

    #[inline]
    pub fn from_integer(value: i64) -> Self {
        let (size, negative) = (value.unsigned_abs(), value < 0);
        size.checked_ilog2().map_or(Self::zero(false), |top| {
            Self::new(negative, BIAS as u16 + top as u16, size << (63 - top))
        })
    }

    pub fn is_negative(self) -> bool {
        self.head >> 15 != 0
    }

    pub fn with_sign(self, negative: bool) -> Self {
        Self::new(negative, self.field(), self.significand)
    }

    fn field(self) -> u16 {
        self.head as u16 & SPECIAL
    }

    pub fn is_denormal(self) -> bool {
        self.field() == 0 && self.significand != 0
    }

    pub fn is_signalling(self) -> bool {
        matches!(self.class(), Class::Nan) && self.significand & QUIET_BIT == 0
    }

    pub fn quieted(self) -> Self {
        Self { significand: self.significand | QUIET_BIT, ..self }
    }

    /// The number, if it is of the ordinary kind.
    #[inline(always)]
    pub fn normal(self) -> Option<Wide> {
        let is_normal =
            self.field().wrapping_sub(1) < SPECIAL - 1 && self.significand >= INTEGER_BIT;
        is_normal.then(|| Wide {
            negative: self.is_negative(),
            exponent: i32::from(self.field()) - BIAS,
            significand: u128::from(self.significand) << 64,
        })
    }

    #[inline]
    pub fn class(self) -> Class {
        match (self.normal(), self.field(), self.significand) {
            (Some(wide), ..) => Class::Finite(wide),
            (_, 0, bits) => Wide::new(self.is_negative(), 1 - BIAS, u128::from(bits) << 64)
                .map_or(Class::Zero, Class::Finite),
            (_, SPECIAL, INTEGER_BIT) => Class::Infinite,
            (_, SPECIAL, INTEGER_BIT..) => Class::Nan,
            _ => Class::Unsupported,
        }
    }

    /// Widens a number from memory, exactly. Also says whether it was denormal there.
    #[inline(always)]
    pub fn from_bits(bits: u64, format: Format) -> (Self, bool) {
        let (Format(precision, width), bias) = (format, format.bias());
        let negative = bits >> (precision - 1 + width) & 1 != 0;
        let field = (bits >> (precision - 1)) as i32 & (2 * bias + 1);
        let fraction = bits << (64 - precision) & !INTEGER_BIT;
        let (exponent, significand) = match (field, fraction.leading_zeros()) {
            (0, 64) => (0, 0),
            (0, shift) => (BIAS + 1 - bias - shift as i32, fraction << shift),
            _ if field == 2 * bias + 1 => (SPECIAL.into(), INTEGER_BIT | fraction),
            _ => (BIAS + field - bias, INTEGER_BIT | fraction),
        };
        (Self::new(negative, exponent as u16, significand), field == 0 && fraction != 0)
    }
}

impl Wide {
    /// `significand / 2^127 * 2^exponent`, unless that is zero.
    #[inline(always)]
    pub fn new(negative: bool, exponent: i32, significand: u128) -> Option<Self> {
        let shift = significand.leading_zeros();
        (significand != 0).then(|| Self {
            negative,
            exponent: exponent - shift as i32,
            significand: significand << shift,
        })
    }

    pub fn high(self) -> u64 {
        (self.significand >> 64) as u64
    }
}

/// Shifts right, and keeps in the lowest bit whether anything was lost.
#[inline(always)]
pub fn shift_sticky(value: u128, count: u32) -> u128 {
    match count {
        0 => value,
        1..128 => value >> count | u128::from(value << (128 - count) != 0),
        _ => u128::from(value != 0),
    }
}

/// The control word, and the status word that operations add flags to.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Environment {
    pub control: u16,
    pub status: u16,
}

impl Environment {
    const NEAREST: u16 = 0;
    const DOWN: u16 = 1;
    const UP: u16 = 2;

    fn mode(self) -> u16 {
        self.control >> 10 & 3
    }

    /// The same, but rounding towards zero.
    pub fn truncating(self) -> Self {
        Self { control: self.control | 3 << 10, ..self }
    }

    /// The sign of an exact sum of zero.
    pub fn zero_sum(self) -> Float {
        Float::zero(self.mode() == Self::DOWN)
    }

    pub fn invalid(&mut self) -> Float {
        self.status |= INVALID;
        Float::INDEFINITE
    }

    /// Whether to add one to `kept`. The top bit of `lost` is worth half of that.
    #[inline(always)]
    fn rounds_up(self, negative: bool, kept: u64, lost: u64) -> bool {
        match self.mode() {
            Self::NEAREST => lost > INTEGER_BIT - (kept & 1),
            Self::DOWN => negative && lost != 0,
            Self::UP => !negative && lost != 0,
            _ => false,
        }
    }

    /// Rounds to the top `precision` bits. The result may be `2^precision`.
    #[inline(always)]
    fn cut(&mut self, negative: bool, significand: u128, precision: u32) -> (u128, bool) {
        let (kept, rest) = ((significand >> (128 - precision)) as u64, significand << precision);
        let lost = (rest >> 64) as u64 | u64::from(rest as u64 != 0);
        let up = self.rounds_up(negative, kept, lost);
        self.status |= (u16::from(lost != 0) * INEXACT) | (u16::from(up) * ROUNDED_UP);
        (u128::from(kept) + u128::from(up), lost != 0)
    }

    /// The exponent field and the significand, from its integer bit down, in a format.
    #[inline(always)]
    fn fit(&mut self, value: Wide, format: Format) -> (i32, u64) {
        let (precision, field) = (format.0, value.exponent + format.bias());
        if !(1..2 * format.bias()).contains(&field) {
            return self.fit_extreme(value, format);
        }
        match self.cut(value.negative, value.significand, precision).0 {
            carried if carried >> precision != 0 => (field + 1, INTEGER_BIT),
            kept => (field, (kept as u64) << (64 - precision)),
        }
    }

    #[cold]
    fn fit_extreme(&mut self, value: Wide, format: Format) -> (i32, u64) {
        let (precision, largest, field) =
            (format.0, 2 * format.bias(), value.exponent + format.bias());
        // Both limits apply to the result as it would be with no limit on the exponent.
        let unbounded = field
            + ({ *self }.cut(value.negative, value.significand, precision).0 >> precision) as i32;
        if unbounded > largest {
            let to_infinity = self.rounds_up(value.negative, 0, u64::MAX);
            self.status |= OVERFLOW | INEXACT | (u16::from(to_infinity) * ROUNDED_UP);
            return if to_infinity {
                (largest + 1, INTEGER_BIT)
            } else {
                (largest, u64::MAX << (64 - precision))
            };
        }
        let (kept, is_inexact) = self.cut(
            value.negative,
            shift_sticky(value.significand, (1 - field).max(0) as u32),
            precision,
        );
        self.status |= u16::from(unbounded < 1 && is_inexact) * UNDERFLOW;
        let significand = (kept as u64) << (64 - precision);
        (field.max((significand >> 63) as i32), significand)
    }

    /// Rounds a result to 64 bits.
    #[inline(always)]
    pub fn round_fully(&mut self, value: Wide) -> Float {
        let (field, significand) = self.fit(value, Format::EXTENDED);
        Float::new(value.negative, field as u16, significand)
    }

    /// Rounds a result to the precision that the control word asks for.
    #[inline(always)]
    pub fn round(&mut self, value: Wide) -> Float {
        match self.control >> 8 & 3 {
            0 => self.round_short(value, Format::SINGLE.0),
            2 => self.round_short(value, Format::DOUBLE.0),
            _ => self.round_fully(value),
        }
    }

    #[inline(never)]
    fn round_short(&mut self, value: Wide, precision: u32) -> Float {
        let (field, significand) = self.fit(value, Format(precision, Format::EXTENDED.1));
        Float::new(value.negative, field as u16, significand)
    }

    /// Narrows a number for memory.
    #[inline(always)]
    pub fn narrow(&mut self, value: Float, format: Format) -> u64 {
        let special = 2 * format.bias() + 1;
        let (negative, (field, significand)) = match value.class() {
            Class::Finite(wide) => (wide.negative, self.fit(wide, format)),
            Class::Zero => (value.is_negative(), (0, 0)),
            Class::Infinite => (value.is_negative(), (special, 0)),
            Class::Nan | Class::Unsupported => {
                let nan = self.nan_of(value, value);
                (nan.is_negative(), (special, nan.significand))
            }
        };
        (u64::from(negative) << format.1 | field as u64) << (format.0 - 1)
            | (significand & !INTEGER_BIT) >> (64 - format.0)
    }

    /// Rounds a number below `2^64` to a whole one, and returns its size.
    pub fn round_to_whole(&mut self, value: Wide) -> u128 {
        self.cut(value.negative, shift_sticky(value.significand, (63 - value.exponent) as u32), 64)
            .0
    }

    /// Converts to an integer of `bits` bits. What does not fit becomes the most negative one.
    #[inline]
    pub fn integer(&mut self, value: Float, bits: u32) -> u64 {
        let (limit, mut trial) = (1 << (bits - 1), *self);
        match value.class() {
            Class::Zero => return 0,
            Class::Finite(wide) if wide.exponent < 64 => {
                let size = trial.round_to_whole(wide);
                if size < limit + u128::from(wide.negative) {
                    *self = trial;
                    return if wide.negative { (size as u64).wrapping_neg() } else { size as u64 };
                }
            }
            _ => {}
        }
        self.invalid();
        limit as u64
    }

    /// The result of an operation on two numbers of which one, at least, is no number.
    #[cold]
    pub fn nan_of(&mut self, left: Float, right: Float) -> Float {
        if left.is_signalling() || right.is_signalling() {
            self.invalid();
        }
        match (left.class(), right.class()) {
            (Class::Unsupported, _) | (_, Class::Unsupported) => self.invalid(),
            (Class::Nan, Class::Nan) => {
                std::cmp::max_by_key(left, right, |nan| (nan.significand, !nan.is_negative()))
                    .quieted()
            }
            (Class::Nan, _) => left.quieted(),
            _ => right.quieted(),
        }
    }
}
