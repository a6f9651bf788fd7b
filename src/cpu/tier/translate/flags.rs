//! The arithmetic flags, which are only computed where something reads or stores them.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use iced_x86::ConditionCode;

use super::Translator;
use crate::cpu::tier::state::{self, State};

/// What the flags follow from.
#[derive(Clone, Copy, Default)]
pub(super) enum Source {
    /// They are in memory.
    #[default]
    Stored,
    /// The two words of [`state::Flags`].
    Words(Value, Value),
    Difference(Value, Value),
    Sum(Value, Value),
    /// A result with no carry or overflow.
    Logic(Value),
    Bits {
        zero: Value,
        sign: Value,
        parity: Value,
        adjust: Value,
    },
}

/// Each single flag is a byte, 0 or 1.
#[derive(Clone, Copy, Default)]
pub(super) struct Flags {
    pub source: Source,
    /// These two take the place of the source's.
    pub carry: Option<Value>,
    pub overflow: Option<Value>,
    pub is_changed: bool,
}

const WIDE: usize = offset_of!(State, flags.wide);
const MIX: usize = offset_of!(State, flags.mix);

impl Translator<'_, '_> {
    pub(super) fn set_flags(&mut self, source: Source) {
        self.set_flags_but(source, None, None);
    }

    pub(super) fn set_flags_but(
        &mut self,
        source: Source,
        carry: Option<Value>,
        overflow: Option<Value>,
    ) {
        self.path.held.flags = Flags { source, carry, overflow, is_changed: true };
    }

    /// Sets the carry, and the overflow if it is given, and keeps the others.
    pub(super) fn set_carry(&mut self, carry: Value, overflow: Option<Value>) {
        let (source, overflow) = (self.source(), overflow.unwrap_or_else(|| self.overflow()));
        self.set_flags_but(source, Some(carry), Some(overflow));
    }

    pub(super) fn set_zero(&mut self, zero: Value) {
        let source =
            Source::Bits { zero, sign: self.sign(), parity: self.parity(), adjust: self.adjust() };
        let (carry, overflow) = (self.carry(), self.overflow());
        self.set_flags_but(source, Some(carry), Some(overflow));
    }

    /// Sets ZF, PF and CF as a floating-point comparison does, and clears the others.
    pub(super) fn set_comparison(&mut self, [zero, parity, carry]: [Value; 3]) {
        let clear = self.constant(I8, 0);
        self.set_flags_but(
            Source::Bits { zero, sign: clear, parity, adjust: clear },
            Some(carry),
            None,
        );
    }

    /// Runs `change`, and undoes what it does to the flags where `count` is zero.
    pub(super) fn unless_zero(&mut self, count: Value, change: impl FnOnce(&mut Self)) {
        let old = self.words();
        change(self);
        let new = self.words();
        let [wide, mix] = [0, 1].map(|index| self.ins().select(count, new[index], old[index]));
        self.set_flags(Source::Words(wide, mix));
    }

    pub(super) fn flush_flags(&mut self) {
        if std::mem::take(&mut self.path.held.flags.is_changed) {
            let [wide, mix] = self.words();
            self.store_state(wide, WIDE);
            self.store_state(mix, MIX);
        }
    }

    fn source(&mut self) -> Source {
        if let Source::Stored = self.path.held.flags.source {
            self.path.held.flags.source =
                Source::Words(self.load_state(I64, WIDE), self.load_state(I64, MIX));
        }
        self.path.held.flags.source
    }

    /// A value that is zero if ZF is set, and otherwise has the source's sign and parity.
    fn result(&mut self) -> Value {
        match self.source() {
            Source::Words(wide, _) => self.resize(wide, I32),
            Source::Difference(left, right) => self.ins().isub(left, right),
            Source::Sum(left, right) => self.ins().iadd(left, right),
            Source::Logic(result) => result,
            Source::Bits { zero, .. } => self.invert(zero),
            Source::Stored => unreachable!("the source has been loaded"),
        }
    }

    pub(super) fn invert(&mut self, flag: Value) -> Value {
        self.ins().icmp_imm(IntCC::Equal, flag, 0)
    }

    pub(super) fn is_negative(&mut self, value: Value) -> Value {
        self.ins().icmp_imm(IntCC::SignedLessThan, value, 0)
    }

    fn flipped(&mut self, flag: Value, place: u32) -> Value {
        let Source::Words(_, mix) = self.source() else { return flag };
        let flip = self.bit(mix, place);
        self.ins().bxor(flag, flip)
    }

    pub(super) fn zero(&mut self) -> Value {
        match self.source() {
            Source::Bits { zero, .. } => zero,
            Source::Difference(left, right) => self.ins().icmp(IntCC::Equal, left, right),
            _ => {
                let result = self.result();
                self.invert(result)
            }
        }
    }

    pub(super) fn sign(&mut self) -> Value {
        if let Source::Bits { sign, .. } = self.source() {
            return sign;
        }
        let result = self.result();
        let sign = self.is_negative(result);
        self.flipped(sign, state::Flags::SIGN_FLIP)
    }

    pub(super) fn parity(&mut self) -> Value {
        if let Source::Bits { parity, .. } = self.source() {
            return parity;
        }
        let result = self.result();
        let low = self.resize(result, I8);
        let ones = self.ins().popcnt(low);
        let odd = self.bit(ones, 0);
        let even = self.invert(odd);
        self.flipped(even, state::Flags::PARITY_FLIP)
    }

    pub(super) fn adjust(&mut self) -> Value {
        let (result, mix) = match self.source() {
            Source::Bits { adjust, .. } => return adjust,
            Source::Words(wide, mix) => (wide, mix),
            Source::Difference(left, right) | Source::Sum(left, right) => {
                (self.result(), self.ins().bxor(left, right))
            }
            _ => return self.constant(I8, 0),
        };
        let carries = self.ins().bxor(result, mix);
        self.bit(carries, 4)
    }

    pub(super) fn carry(&mut self) -> Value {
        match (self.path.held.flags.carry, self.source()) {
            (Some(carry), _) => carry,
            (_, Source::Words(wide, _)) => self.bit(wide, 32),
            (_, Source::Difference(left, right)) => {
                self.ins().icmp(IntCC::UnsignedLessThan, left, right)
            }
            (_, Source::Sum(left, _)) => {
                let result = self.result();
                self.ins().icmp(IntCC::UnsignedLessThan, result, left)
            }
            _ => self.constant(I8, 0),
        }
    }

    pub(super) fn overflow(&mut self) -> Value {
        let (first, second) = match (self.path.held.flags.overflow, self.source()) {
            (Some(overflow), _) => return overflow,
            (_, Source::Words(wide, mix)) => {
                let carries = self.ins().bxor(wide, mix);
                let (into_top, out) = (self.bit(carries, 31), self.bit(wide, 32));
                return self.ins().bxor(into_top, out);
            }
            (_, Source::Difference(left, right)) => ([left, right], [left, self.result()]),
            (_, Source::Sum(left, right)) => ([left, self.result()], [right, self.result()]),
            _ => return self.constant(I8, 0),
        };
        let [first, second] = [first, second].map(|[left, right]| self.ins().bxor(left, right));
        let both = self.ins().band(first, second);
        self.is_negative(both)
    }

    /// Moves each flag to its place in a word, and adds them to `word`.
    pub(super) fn with_bits(&mut self, word: Value, flags: &[(Value, u32)]) -> Value {
        flags.iter().fold(word, |word, &(flag, place)| {
            let wide = self.resize(flag, self.type_of(word));
            let moved = self.ins().ishl_imm(wide, i64::from(place));
            self.ins().bxor(word, moved)
        })
    }

    /// The two words of [`state::Flags`].
    fn words(&mut self) -> [Value; 2] {
        let (source, Flags { carry, overflow, .. }) = (self.source(), self.path.held.flags);
        let is_plain = carry.or(overflow).is_none();
        match source {
            Source::Words(wide, mix) if is_plain => return [wide, mix],
            Source::Logic(result) if is_plain => {
                let signed = self.extend(result, I32, true);
                return [self.resize(signed, I64); 2];
            }
            Source::Difference(left, right) | Source::Sum(left, right)
                if is_plain && self.type_of(left) == I32 =>
            {
                let mix = self.ins().bxor(left, right);
                let [left, right, mix] = [left, right, mix].map(|value| self.resize(value, I64));
                return [
                    if let Source::Sum(..) = source {
                        self.ins().iadd(left, right)
                    } else {
                        self.ins().isub(left, right)
                    },
                    mix,
                ];
            }
            _ => {}
        }
        let (result, carry, overflow) = (self.result(), self.carry(), self.overflow());
        let result = self.extend(result, I32, true);
        let low = self.resize(result, I64);
        let into_top = self.ins().bxor(carry, overflow);
        let mut bits = vec![(into_top, 31), (self.adjust(), 4)];
        match source {
            Source::Bits { zero, sign, parity, .. } => bits.extend([
                (self.ins().bxor(parity, zero), state::Flags::PARITY_FLIP),
                (sign, state::Flags::SIGN_FLIP),
            ]),
            Source::Words(_, mix) => bits.extend(
                [state::Flags::PARITY_FLIP, state::Flags::SIGN_FLIP]
                    .map(|place| (self.bit(mix, place), place)),
            ),
            _ => {}
        }
        [self.with_bits(low, &[(carry, 32)]), self.with_bits(low, &bits)]
    }

    /// Whether a condition holds.
    pub(super) fn condition(&mut self, code: ConditionCode) -> Value {
        use ConditionCode::*;
        let order = match code {
            e => Some(IntCC::Equal),
            ne => Some(IntCC::NotEqual),
            b => Some(IntCC::UnsignedLessThan),
            ae => Some(IntCC::UnsignedGreaterThanOrEqual),
            be => Some(IntCC::UnsignedLessThanOrEqual),
            a => Some(IntCC::UnsignedGreaterThan),
            l => Some(IntCC::SignedLessThan),
            ge => Some(IntCC::SignedGreaterThanOrEqual),
            le => Some(IntCC::SignedLessThanOrEqual),
            g => Some(IntCC::SignedGreaterThan),
            _ => Option::None,
        };
        let flags = self.path.held.flags;
        match (order.filter(|_| flags.carry.or(flags.overflow).is_none()), flags.source) {
            (Some(order), Source::Difference(left, right)) => {
                return self.ins().icmp(order, left, right);
            }
            (Some(order), Source::Logic(result)) => return self.ins().icmp_imm(order, result, 0),
            _ => {}
        }
        let holds = match code {
            o | no => self.overflow(),
            b | ae => self.carry(),
            e | ne => self.zero(),
            s | ns => self.sign(),
            p | np => self.parity(),
            be | a => self.carry(),
            _ => {
                let (sign, overflow) = (self.sign(), self.overflow());
                self.ins().bxor(sign, overflow)
            }
        };
        let or_equal = [be, a, le, g].contains(&code).then(|| self.zero());
        let holds = or_equal.map_or(holds, |zero| self.ins().bor(holds, zero));
        if [no, ae, ne, ns, np, a, ge, g].contains(&code) { self.invert(holds) } else { holds }
    }
}
