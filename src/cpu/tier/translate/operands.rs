//! Reading and writing the integer registers and an instruction's operands.

use std::mem::offset_of;

use cranelift_codegen::ir::types::{I8, I32};
use cranelift_codegen::ir::{InstBuilder, Type, Value};
use iced_x86::{Instruction, OpKind, Register};

use super::Translator;
use super::access::Pointer;
use crate::cpu::tier::state::State;
use crate::memory::Access;

/// A register's value as a constant added to another value, so that nearby addresses can be told.
#[derive(Clone, Copy)]
pub(super) struct Sum {
    pub root: Option<Value>,
    pub offset: i32,
}

impl Sum {
    pub fn of(value: Value) -> Self {
        Self { root: Some(value), offset: 0 }
    }

    pub fn constant(value: u32) -> Self {
        Self { root: None, offset: value as i32 }
    }

    pub fn plus(self, more: i32) -> Self {
        Self { offset: self.offset.wrapping_add(more), ..self }
    }
}

/// An operand that has passed its checks.
#[derive(Clone, Copy)]
pub(super) enum Place {
    Register(Register),
    Memory(Pointer, Type),
    Constant(i64, Type),
}

/// The integer type of an operand. An immediate one has that of the first.
pub(super) fn operand_type(instruction: &Instruction, operand: u32) -> Type {
    let bytes = match instruction.op_kind(operand) {
        OpKind::Register => instruction.op_register(operand).size(),
        OpKind::Memory => instruction.memory_size().size(),
        _ if operand > 0 => return operand_type(instruction, 0),
        _ => 4,
    };
    Type::int_with_byte_size(bytes as u16).unwrap_or(I32)
}

pub(super) fn immediate(instruction: &Instruction, operand: u32) -> Option<i64> {
    instruction.try_immediate(operand).ok().map(|value| value as i64)
}

/// The number of the 32-bit register that holds one, and how far up it lies there.
fn position(register: Register) -> (usize, i64) {
    (
        register.full_register32().number(),
        if (Register::AH..=Register::BH).contains(&register) { 8 } else { 0 },
    )
}

/// The part of `eax` or, with `upper`, of the register that extends it, which has this type.
pub(super) fn accumulator(of: Type, upper: bool) -> Place {
    let choices = [
        [Register::AL, Register::AH],
        [Register::AX, Register::DX],
        [Register::EAX, Register::EDX],
    ];
    Place::Register(choices[of.bytes().ilog2() as usize][usize::from(upper)])
}

impl Translator<'_, '_> {
    pub(super) fn total(&mut self, sum: Sum) -> Value {
        match sum {
            Sum { root: Some(root), offset: 0 } => root,
            Sum { root: Some(root), offset } => {
                let offset = self.word(offset as u32);
                self.ins().iadd(root, offset)
            }
            Sum { root: None, offset } => self.word(offset as u32),
        }
    }

    pub(super) fn sum(&mut self, number: usize) -> Sum {
        let sum = self.path.held.registers[number].unwrap_or_else(|| {
            Sum::of(self.load_state(I32, offset_of!(State, registers) + 4 * number))
        });
        *self.path.held.registers[number].insert(sum)
    }

    pub(super) fn set_sum(&mut self, number: usize, sum: Sum) {
        self.path.held.registers[number] = Some(sum);
        self.path.held.changed[0] |= 1 << number;
    }

    pub(super) fn register(&mut self, number: usize) -> Value {
        let sum = self.sum(number);
        self.total(sum)
    }

    pub(super) fn advance(&mut self, number: usize, distance: i32) {
        let sum = self.sum(number);
        self.set_sum(number, sum.plus(distance));
    }

    pub(super) fn place(
        &mut self,
        instruction: &Instruction,
        operand: u32,
        access: Access,
    ) -> Place {
        let of = operand_type(instruction, operand);
        match instruction.op_kind(operand) {
            OpKind::Register => Place::Register(instruction.op_register(operand)),
            OpKind::Memory => Place::Memory(self.memory_operand(instruction, access), of),
            _ => Place::Constant(immediate(instruction, operand).unwrap_or(0), of),
        }
    }

    pub(super) fn read(&mut self, instruction: &Instruction, operand: u32) -> Value {
        let place = self.place(instruction, operand, Access::Read);
        self.get(place)
    }

    /// The same, for a 32-bit operand that may be near another.
    pub(super) fn read_sum(&mut self, instruction: &Instruction, operand: u32) -> Sum {
        match self.place(instruction, operand, Access::Read) {
            Place::Register(register) => self.sum(register.number()),
            Place::Constant(value, _) => Sum::constant(value as u32),
            memory => Sum::of(self.get(memory)),
        }
    }

    /// The first operand, to be changed, and its value.
    pub(super) fn target(&mut self, instruction: &Instruction) -> (Place, Value) {
        let place = self.place(instruction, 0, Access::Write);
        (place, self.get(place))
    }

    pub(super) fn write(&mut self, instruction: &Instruction, value: Value) {
        let place = self.place(instruction, 0, Access::Write);
        self.put(place, value);
    }

    pub(super) fn get(&mut self, place: Place) -> Value {
        match place {
            Place::Register(register) => {
                let (number, shift) = position(register);
                let whole = self.register(number);
                let moved = if shift == 0 { whole } else { self.ins().ushr_imm(whole, shift) };
                self.resize(moved, Type::int_with_byte_size(register.size() as u16).unwrap_or(I8))
            }
            Place::Memory(pointer, of) => self.load(pointer, of),
            Place::Constant(value, of) => self.constant(of, value),
        }
    }

    pub(super) fn put(&mut self, place: Place, value: Value) {
        match place {
            Place::Register(register) if register.is_gpr32() => {
                self.set_sum(register.number(), Sum::of(value))
            }
            Place::Register(register) => {
                let (number, shift) = position(register);
                let (whole, others) = (
                    self.register(number),
                    self.word(!(((1 << (8 * register.size())) - 1) << shift)),
                );
                let (kept, wide) = (self.ins().band(whole, others), self.resize(value, I32));
                let moved = if shift == 0 { wide } else { self.ins().ishl_imm(wide, shift) };
                let merged = self.ins().bor(kept, moved);
                self.set_sum(number, Sum::of(merged));
            }
            Place::Memory(pointer, _) => self.store(pointer, value),
            Place::Constant(..) => {}
        }
    }
}
