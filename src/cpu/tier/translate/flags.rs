//! The arithmetic flags, which are only computed where something reads them.
//!
//! A path knows them as a stack of [`Layer`]s over what is in memory. An instruction that sets all
//! six starts a new stack, and any other adds to it.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I16, I64};
use cranelift_codegen::ir::{InstBuilder, InstructionData, Opcode, Value};
use iced_x86::{ConditionCode, RflagsBits};

use super::{Translator, in_annex};
use crate::cpu::flags::{self as stored, Operation};
use crate::cpu::tier::annex::STATE;
use crate::cpu::tier::state::State;

/// Each is a byte, 0 or 1.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Flag {
    Carry,
    Parity,
    Adjust,
    Zero,
    Sign,
    Overflow,
}

use Flag::*;

impl Flag {
    pub const ALL: [Self; 6] = [Carry, Parity, Adjust, Zero, Sign, Overflow];

    /// Its place in `eflags`.
    pub fn place(self) -> u32 {
        [0, 2, 4, 6, 7, 11][self as usize]
    }

    /// Those that are among iced's `bits`.
    pub fn among(bits: u32) -> impl Iterator<Item = Self> {
        use RflagsBits as Bit;
        let own = [Bit::CF, Bit::PF, Bit::AF, Bit::ZF, Bit::SF, Bit::OF];
        Self::ALL.into_iter().filter(move |&flag| bits & own[flag as usize] != 0)
    }
}

#[derive(Clone, Copy)]
enum Effect {
    /// An operation that sets all six. `carry` comes into a sum or a difference.
    Of {
        operation: Operation,
        left: Value,
        right: Value,
        result: Value,
        carry: Option<Value>,
    },
    Each([Value; 6]),
    /// `inc` or `dec`.
    Step {
        result: Value,
        is_down: bool,
    },
    Carry {
        carry: Value,
        overflow: Option<Value>,
    },
    /// The layers of a shift, which count only if its count is not zero.
    Counted {
        count: Value,
        top: usize,
    },
}

#[derive(Clone, Copy)]
pub(super) struct Layer {
    effect: Effect,
    /// A place in `Translator::layers`, or `None` for memory.
    below: Option<usize>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Flags {
    top: Option<usize>,
    /// What is known of the flags in memory.
    pub known: [Option<Value>; 6],
}

impl Translator<'_, '_> {
    fn add_layer(&mut self, effect: Effect, below: Option<usize>) {
        self.path.held.flags.top = Some(self.layers.len());
        self.layers.push(Layer { effect, below });
    }

    /// The top layer, or the first under it that `is_hidden` does not pass over.
    fn visible(&self, is_hidden: impl Fn(Effect) -> bool) -> Option<usize> {
        let mut layers =
            std::iter::successors(self.path.held.flags.top, |&at| self.layers[at].below);
        layers.find(|&at| !is_hidden(self.layers[at].effect))
    }

    pub(super) fn set_flags(
        &mut self,
        operation: Operation,
        [left, right]: [Value; 2],
        result: Value,
    ) {
        self.add_layer(Effect::Of { operation, left, right, result, carry: None }, None);
    }

    /// For `adc` and `sbb`.
    pub(super) fn set_flags_with_carry(
        &mut self,
        operation: Operation,
        [left, right, carry]: [Value; 3],
        result: Value,
    ) {
        self.add_layer(Effect::Of { operation, left, right, result, carry: Some(carry) }, None);
    }

    pub(super) fn set_difference(&mut self, left: Value, right: Value) {
        let result = self.ins().isub(left, right);
        self.set_flags(Operation::Subtract, [left, right], result);
    }

    /// For a result with no carry or overflow.
    pub(super) fn set_logic(&mut self, result: Value) {
        let zero = self.constant(self.type_of(result), 0);
        self.set_flags(Operation::Subtract, [result, zero], result);
    }

    pub(super) fn set_each(&mut self, flags: [Value; 6]) {
        self.add_layer(Effect::Each(flags), None);
    }

    /// Sets ZF, PF and CF as a floating-point comparison does, and clears the others.
    pub(super) fn set_comparison(&mut self, [zero, parity, carry]: [Value; 3]) {
        let clear = self.constant(I8, 0);
        self.set_each([carry, parity, clear, zero, clear, clear]);
    }

    pub(super) fn set_step(&mut self, result: Value, is_down: bool) {
        let below = self.visible(|effect| matches!(effect, Effect::Step { .. }));
        self.add_layer(Effect::Step { result, is_down }, below);
    }

    /// Sets the carry, and the overflow if it is given, and keeps the others.
    pub(super) fn set_carry(&mut self, carry: Value, overflow: Option<Value>) {
        let below = self.visible(|effect| {
            matches!(effect, Effect::Carry { overflow: old, .. } if old.is_none() || overflow.is_some())
        });
        self.add_layer(Effect::Carry { carry, overflow }, below);
    }

    /// Runs `change`, which reads no flag, and undoes what it does to them where `count` is zero.
    pub(super) fn unless_zero(&mut self, count: Value, change: impl FnOnce(&mut Self)) {
        let below = self.path.held.flags.top.take();
        change(self);
        let top = self.path.held.flags.top.expect("a shift sets flags");
        self.add_layer(Effect::Counted { count, top }, below);
    }

    /// Takes the flags to be in memory, and to be those of this `eflags`.
    pub(super) fn learn_flags(&mut self, eflags: Value) {
        self.path.held.flags.known = Flag::ALL.map(|flag| Some(self.bit(eflags, flag.place())));
    }

    pub(super) fn flag(&mut self, flag: Flag) -> Value {
        self.flag_from(self.path.held.flags.top, flag)
    }

    fn flag_from(&mut self, top: Option<usize>, flag: Flag) -> Value {
        let Some(Layer { effect, below }) = top.map(|at| self.layers[at]) else {
            return self.stored_flag(flag);
        };
        let Effect::Counted { count, top } = effect else {
            return self.flag_of(effect, flag).unwrap_or_else(|| self.flag_from(below, flag));
        };
        let old = self.flag_from(below, flag);
        let layers: Vec<_> =
            std::iter::successors(Some(top), |&at| self.layers[at].below).collect();
        let new = layers.into_iter().find_map(|at| self.flag_of(self.layers[at].effect, flag));
        new.map_or(old, |new| self.ins().select(count, new, old))
    }

    fn stored_flag(&mut self, flag: Flag) -> Value {
        if self.path.held.flags.known[flag as usize].is_none() {
            let function = stored::Flags::eflags as extern "C" fn(_) -> _;
            let eflags =
                self.call_c(function as usize, STATE + offset_of!(State, flags) as i32, &[], 1)[0];
            let eflags = self.resize(eflags, I16);
            self.learn_flags(eflags);
        }
        self.path.held.flags.known[flag as usize].expect("it has just been learnt")
    }

    pub(super) fn invert(&mut self, flag: Value) -> Value {
        self.ins().icmp_imm(IntCC::Equal, flag, 0)
    }

    pub(super) fn signs_differ(&mut self, left: Value, right: Value) -> Value {
        let difference = self.ins().bxor(left, right);
        self.ins().icmp_imm(IntCC::SignedLessThan, difference, 0)
    }

    /// The flag, if the effect sets it.
    fn flag_of(&mut self, effect: Effect, flag: Flag) -> Option<Value> {
        Some(match (effect, flag) {
            (Effect::Each(flags), _) => flags[flag as usize],
            (Effect::Carry { carry, .. }, Carry) => carry,
            (Effect::Carry { overflow, .. }, Overflow) => overflow?,
            (Effect::Carry { .. } | Effect::Counted { .. }, _) | (Effect::Step { .. }, Carry) => {
                return None;
            }
            (Effect::Of { result, .. } | Effect::Step { result, .. }, Zero) => self.invert(result),
            (Effect::Of { result, .. } | Effect::Step { result, .. }, Sign) => {
                self.ins().icmp_imm(IntCC::SignedLessThan, result, 0)
            }
            (Effect::Of { result, .. } | Effect::Step { result, .. }, Parity) => {
                let low = self.resize(result, I8);
                let ones = self.ins().popcnt(low);
                let odd = self.bit(ones, 0);
                self.invert(odd)
            }
            (Effect::Step { result, is_down }, _) => {
                let of = self.type_of(result);
                let (one, back) =
                    (self.constant(of, 1), self.constant(of, if is_down { 1 } else { -1 }));
                let (left, operation) = (
                    self.ins().iadd(result, back),
                    if is_down { Operation::Subtract } else { Operation::Add },
                );
                self.flag_of_sum(operation, [left, one, result], None, flag)
            }
            (Effect::Of { operation, left, right, result, carry }, _) => match operation {
                Operation::Add | Operation::Subtract => {
                    self.flag_of_sum(operation, [left, right, result], carry, flag)
                }
                _ if flag == Adjust => self.constant(I8, 0),
                Operation::Multiply | Operation::MultiplySigned => {
                    let (wide, is_signed) =
                        (self.type_of(left).double_width()?, operation != Operation::Multiply);
                    let [left, right, kept] =
                        [left, right, result].map(|it| self.extend(it, wide, is_signed));
                    let product = self.ins().imul(left, right);
                    self.ins().icmp(IntCC::NotEqual, kept, product)
                }
                _ if flag == Overflow => self.signs_differ(left, result),
                // The last bit to leave is the first of a shift by one less.
                _ => {
                    let less = self.ins().iadd_imm(right, -1);
                    let almost = self.shifted(operation, left, less);
                    let top = self.type_of(left).bits() - 1;
                    self.bit(almost, if operation == Operation::ShiftLeft { top } else { 0 })
                }
            },
        })
    }

    /// CF, AF or OF of a sum or a difference.
    fn flag_of_sum(
        &mut self,
        operation: Operation,
        [left, right, result]: [Value; 3],
        carry: Option<Value>,
        flag: Flag,
    ) -> Value {
        let subtracts = operation == Operation::Subtract;
        match (flag, carry) {
            (Adjust, _) => {
                let mix = self.ins().bxor(left, right);
                let carries = self.ins().bxor(mix, result);
                self.bit(carries, 4)
            }
            (Overflow, _) => {
                let first = self.ins().bxor(left, result);
                let second = self.ins().bxor(right, if subtracts { left } else { result });
                let both = self.ins().band(first, second);
                self.ins().icmp_imm(IntCC::SignedLessThan, both, 0)
            }
            (_, None) if subtracts => self.ins().icmp(IntCC::UnsignedLessThan, left, right),
            (_, None) => self.ins().icmp(IntCC::UnsignedLessThan, result, left),
            (_, Some(carry)) => {
                let bits = self.type_of(left).bits();
                let wide = self.wide_sum(subtracts, [left, right, carry]);
                self.bit(wide, bits)
            }
        }
    }

    /// What `adc` or `sbb` gives, in 64 bits.
    pub(super) fn wide_sum(&mut self, subtracts: bool, terms: [Value; 3]) -> Value {
        let [left, right, carry] = terms.map(|value| self.resize(value, I64));
        let first =
            if subtracts { self.ins().isub(left, right) } else { self.ins().iadd(left, right) };
        if subtracts { self.ins().isub(first, carry) } else { self.ins().iadd(first, carry) }
    }

    /// Moves each flag to its place in a word, and adds them to `word`.
    pub(super) fn with_bits(&mut self, word: Value, flags: &[(Value, u32)]) -> Value {
        flags.iter().fold(word, |word, &(flag, place)| {
            let wide = self.resize(flag, self.type_of(word));
            let moved = self.ins().ishl_imm(wide, i64::from(place));
            self.ins().bor(word, moved)
        })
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
        let top = self.path.held.flags.top.map(|at| self.layers[at].effect);
        if let Some(order) = order
            && let Some(Effect::Of {
                operation: Operation::Subtract,
                left,
                right,
                carry: Option::None,
                ..
            }) = top
        {
            return self.ins().icmp(order, left, right);
        }
        let holds = match code {
            o | no => self.flag(Overflow),
            b | ae | be | a => self.flag(Carry),
            e | ne => self.flag(Zero),
            s | ns => self.flag(Sign),
            p | np => self.flag(Parity),
            _ => {
                let (sign, overflow) = (self.flag(Sign), self.flag(Overflow));
                self.ins().bxor(sign, overflow)
            }
        };
        let or_equal = [be, a, le, g].contains(&code).then(|| self.flag(Zero));
        let holds = or_equal.map_or(holds, |zero| self.ins().bor(holds, zero));
        if [no, ae, ne, ns, np, a, ge, g].contains(&code) { self.invert(holds) } else { holds }
    }

    /// Puts the flags in memory.
    pub(super) fn flush_flags(&mut self) {
        if let Some(top) = self.path.held.flags.top {
            self.path.restart = None;
            self.store_layers(top, self.base);
            self.path.held.flags = Flags::default();
        }
    }

    /// `base` is the usual one, or one that is lower by the distance down to `State::discarded`.
    fn store_layers(&mut self, top: usize, base: Value) {
        let Layer { effect, below } = self.layers[top];
        below.into_iter().for_each(|below| self.store_layers(below, base));
        let store = |code: &mut Self, value: Value, field: usize| {
            code.ins().store(
                in_annex(),
                value,
                base,
                STATE + (offset_of!(State, flags) + field) as i32,
            );
        };
        match effect {
            Effect::Of { operation, left, right, carry, .. } => {
                let bytes = self.type_of(left).bytes();
                let packed =
                    self.constant_of(right).and_then(|it| operation.recipe_with(bytes, it));
                let mut recipe =
                    self.constant(I64, packed.unwrap_or(operation.recipe(bytes)).into());
                if let Some(carry) = carry.map(|carry| self.resize(carry, I64)) {
                    recipe = self.ins().iadd(recipe, carry);
                }
                store(self, recipe, offset_of!(stored::Flags, recipe));
                store(self, left, offset_of!(stored::Flags, left));
                if packed.is_none() {
                    store(self, right, offset_of!(stored::Flags, right));
                }
            }
            Effect::Each(flags) => {
                let (recipe, none) =
                    (self.constant(I64, Operation::Given.recipe(4).into()), self.word(0));
                let eflags =
                    self.with_bits(none, &Flag::ALL.map(|it| (flags[it as usize], it.place())));
                store(self, recipe, offset_of!(stored::Flags, recipe));
                store(self, eflags, offset_of!(stored::Flags, left));
            }
            // The second byte of the code clears `overflow`.
            Effect::Step { result, is_down } => {
                let code = stored::Flags::step_code(self.type_of(result).bytes(), is_down);
                let code = self.constant(I16, code.into());
                store(self, code, offset_of!(stored::Flags, step));
                store(self, result, offset_of!(stored::Flags, stepped));
            }
            Effect::Carry { carry, overflow } => {
                let fields =
                    [offset_of!(stored::Flags, carry), offset_of!(stored::Flags, overflow)];
                for (flag, field) in [carry].into_iter().chain(overflow).zip(fields) {
                    let byte = self.ins().bor_imm(flag, i64::from(stored::Flags::REPLACED));
                    store(self, byte, field);
                }
            }
            Effect::Counted { count, top } => {
                let distance = offset_of!(State, flags) - offset_of!(State, discarded);
                let aside = self.ins().iadd_imm(base, -(distance as i64));
                let chosen = self.ins().select(count, base, aside);
                self.store_layers(top, chosen);
            }
        }
    }

    /// The value, with its sign, if it was written as a constant.
    fn constant_of(&self, value: Value) -> Option<i32> {
        let (graph, spare) = (&self.builder.func.dfg, 64 - self.type_of(value).bits());
        match graph.insts[graph.value_def(value).inst()?] {
            InstructionData::UnaryImm { opcode: Opcode::Iconst, imm } => {
                Some((imm.bits() << spare >> spare) as i32)
            }
            _ => None,
        }
    }
}
