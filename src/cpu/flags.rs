//! The arithmetic flags, kept as the operation that made them.
//!
//! Nearly all are overwritten unread, but a fault or a signal must find them exact. So what counts
//! is how few stores record them, and not how long they take to work out.

use iced_x86::ConditionCode;

pub const CARRY: u32 = 1;
pub const PARITY: u32 = 1 << 2;
pub const ADJUST: u32 = 1 << 4;
pub const ZERO: u32 = 1 << 6;
pub const SIGN: u32 = 1 << 7;
pub const OVERFLOW: u32 = 1 << 11;
pub const ARITHMETIC: u32 = CARRY | PARITY | ADJUST | ZERO | SIGN | OVERFLOW;

/// What sets all six flags. A logical operation is its result less zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// The left operand is `eflags` itself.
    Given,
    Subtract,
    /// With a carry coming in. Its number is one more than that without.
    SubtractOneMore,
    Add,
    AddOneMore,
    ShiftLeft,
    ShiftRight,
    ShiftSigned,
    Multiply,
    MultiplySigned,
}

/// The last such operation, and what later instructions have changed of its flags.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(8))]
pub struct Flags {
    /// See [`Operation::recipe`]. A store of it as 64 bits clears the three bytes that follow.
    pub recipe: u32,
    /// Zero, or [`Flags::step_code`] for an `inc` or `dec`.
    pub step: u8,
    /// Each is zero, or [`Flags::REPLACED`] plus the flag.
    pub overflow: u8,
    pub carry: u8,
    /// Bits above the operation's size mean nothing.
    pub left: u32,
    pub right: u32,
    /// The result of the `inc` or `dec`.
    pub stepped: u32,
}

const SIZE_SHIFT: u32 = 4;
const HAS_SMALL: u32 = 1 << 6;
const SMALL_SHIFT: u32 = 8;

impl Operation {
    const ALL: [Self; 10] = [
        Self::Given,
        Self::Subtract,
        Self::SubtractOneMore,
        Self::Add,
        Self::AddOneMore,
        Self::ShiftLeft,
        Self::ShiftRight,
        Self::ShiftSigned,
        Self::Multiply,
        Self::MultiplySigned,
    ];

    /// The operation and the operands' size in one word.
    #[inline(always)]
    pub const fn recipe(self, bytes: u32) -> u32 {
        self as u32 | (4 - bytes) << SIZE_SHIFT
    }

    /// The same with the right operand too, if that is small enough. The word stays positive.
    pub fn recipe_with(self, bytes: u32, right: i32) -> Option<u32> {
        let packed = (right << SMALL_SHIFT) as u32 & i32::MAX as u32;
        (unpack(packed) == right as u32).then_some(self.recipe(bytes) | HAS_SMALL | packed)
    }
}

fn unpack(recipe: u32) -> u32 {
    ((recipe << 1) as i32 >> (SMALL_SHIFT + 1)) as u32
}

/// The flags of a result whose unused bits, `spare` of them, are at the bottom.
fn of_result(result: u32, spare: u32) -> u32 {
    let is_even = ((result >> spare) as u8).count_ones().is_multiple_of(2);
    (ZERO * u32::from(result == 0)) | (SIGN * (result >> 31)) | (PARITY * u32::from(is_even))
}

impl Flags {
    pub const REPLACED: u8 = 2;

    #[inline(always)]
    pub fn of(operation: Operation, bytes: u32, left: u32, right: u32) -> Self {
        Self { recipe: operation.recipe(bytes), left, right, ..Self::default() }
    }

    pub fn from_eflags(eflags: u32) -> Self {
        Self::of(Operation::Given, 4, eflags, 0)
    }

    #[inline(always)]
    pub const fn step_code(bytes: u32, is_down: bool) -> u8 {
        (4 - bytes as u8) << 3 | 2 | is_down as u8
    }

    #[inline(always)]
    pub fn set_step(&mut self, bytes: u32, is_down: bool, result: u32) {
        (self.step, self.overflow, self.stepped) = (Self::step_code(bytes, is_down), 0, result);
    }

    #[inline(always)]
    pub fn set_carry(&mut self, carry: bool) {
        self.carry = Self::REPLACED | u8::from(carry);
    }

    #[inline(always)]
    pub fn set_overflow(&mut self, overflow: bool) {
        self.overflow = Self::REPLACED | u8::from(overflow);
    }

    /// How many bits of a word the operands leave unused.
    #[inline(always)]
    fn spare(&self) -> u32 {
        (self.recipe >> SIZE_SHIFT & 3) * 8
    }

    fn of_operation(&self) -> u32 {
        use Operation::*;
        let (spare, operation) = (self.spare(), Operation::ALL[(self.recipe & 15) as usize % 10]);
        let count = if self.recipe & HAS_SMALL != 0 { unpack(self.recipe) } else { self.right };
        // With the operands at the top of their words, all sizes carry and overflow alike.
        let (left, right) = (self.left << spare, count << spare);
        let more = u64::from(matches!(operation, SubtractOneMore | AddOneMore)) << spare;
        let adjust = |result: u64| (left ^ right ^ result as u32) >> spare & ADJUST;
        let shifted = |result: u32, carry: u32| {
            let result = result >> spare << spare;
            (result, carry & 1 != 0, left ^ result, 0)
        };
        let less = count.wrapping_sub(1) % 32;
        let (result, carry, overflow, adjust) = match operation {
            Given => return self.left & ARITHMETIC,
            Subtract | SubtractOneMore => {
                let wide = u64::from(left).wrapping_sub(u64::from(right) + more);
                (wide as u32, wide >> 32 != 0, (left ^ right) & (left ^ wide as u32), adjust(wide))
            }
            Add | AddOneMore => {
                let wide = u64::from(left) + u64::from(right) + more;
                (wide as u32, wide >> 32 != 0, !(left ^ right) & (left ^ wide as u32), adjust(wide))
            }
            ShiftLeft => shifted(left << less << 1, left << less >> 31),
            ShiftRight => shifted(left >> less >> 1, left >> less >> spare),
            ShiftSigned => {
                shifted((left as i32 >> less >> 1) as u32, (left as i32 >> less >> spare) as u32)
            }
            Multiply | MultiplySigned => {
                let low = left.wrapping_mul(right >> spare);
                let is_cut = match operation {
                    Multiply => left.checked_mul(right >> spare).is_none(),
                    _ => (left as i32).checked_mul(right as i32 >> spare).is_none(),
                };
                (low, is_cut, u32::from(is_cut) << 31, 0)
            }
        };
        of_result(result, spare) | u32::from(carry) | (OVERFLOW * (overflow >> 31)) | adjust
    }

    pub extern "C" fn eflags(&self) -> u32 {
        let mut eflags = self.of_operation();
        if self.step != 0 {
            let (spare, is_down) = (u32::from(self.step & 24), self.step & 1 != 0);
            let result = self.stepped << spare;
            // Either flag says that the lower of the two numbers was the last of its kind.
            let upper = result.wrapping_add(u32::from(is_down) << spare);
            eflags = eflags & CARRY
                | of_result(result, spare)
                | (OVERFLOW * u32::from(upper == 1 << 31))
                | (ADJUST * u32::from(upper >> spare & 15 == 0));
        }
        for (replacement, flag) in [(self.carry, CARRY), (self.overflow, OVERFLOW)] {
            if replacement != 0 {
                eflags = eflags & !flag | (flag * u32::from(replacement & 1));
            }
        }
        eflags
    }

    #[inline(always)]
    pub fn holds(&self, condition: ConditionCode) -> bool {
        use ConditionCode::*;
        let is_plain = self.recipe & !(3 << SIZE_SHIFT) == Operation::Subtract as u32
            && self.step | self.overflow | self.carry == 0;
        let (left, right) = (self.left << self.spare(), self.right << self.spare());
        match condition {
            _ if !is_plain => self.holds_somehow(condition),
            e => left == right,
            ne => left != right,
            b => left < right,
            ae => left >= right,
            be => left <= right,
            a => left > right,
            l => (left as i32) < right as i32,
            ge => left as i32 >= right as i32,
            le => left as i32 <= right as i32,
            g => left as i32 > right as i32,
            s => (left.wrapping_sub(right) as i32) < 0,
            ns => left.wrapping_sub(right) as i32 >= 0,
            _ => self.holds_somehow(condition),
        }
    }

    #[inline(never)]
    fn holds_somehow(&self, condition: ConditionCode) -> bool {
        use ConditionCode::*;
        let eflags = self.eflags();
        let has = |flags: u32| eflags & flags != 0;
        let holds = match condition {
            o | no => has(OVERFLOW),
            b | ae => has(CARRY),
            e | ne => has(ZERO),
            be | a => has(CARRY | ZERO),
            s | ns => has(SIGN),
            p | np => has(PARITY),
            l | ge => has(SIGN) != has(OVERFLOW),
            _ => has(SIGN) != has(OVERFLOW) || has(ZERO),
        };
        holds != matches!(condition, no | ae | ne | a | ns | np | ge | g)
    }
}
