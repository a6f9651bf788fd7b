//! The little language in which cases say what their code computes and does.

use std::ops::{Add, BitAnd, Sub};

/// A place in the object that mentions it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Label {
    /// One that the case names.
    Named(String),
    /// A symbol's GOT entry. Mentioning it makes the entry and its `R_386_GLOB_DAT`.
    Got(String),
    /// A symbol's PLT entry. Mentioning it makes the entry, its slot and its `R_386_JMP_SLOT`.
    Plt(String),
    /// The slot of that entry.
    Slot(String),
    /// The value of the dynamic entry with this tag.
    Tag(u64),
    /// A text to print.
    Text(String),
}

/// The label of the file header.
pub const HEADER: &str = "__ehdr_start";
/// The label of the GOT's three reserved words.
pub const GOT: &str = "_GLOBAL_OFFSET_TABLE_";
/// The label of the dynamic section.
pub const DYNAMIC: &str = "_DYNAMIC";
/// The label of a program's entry point.
pub const START: &str = "_start";

/// A register, numbered by its place among the words that `pushad` stores.
#[derive(Clone, Copy, Debug)]
pub enum Register {
    Edx = 5,
    Ecx = 6,
    Eax = 7,
}

/// An operation on two words.
#[derive(Clone, Copy, Debug)]
pub enum Operator {
    Add,
    Subtract,
    And,
    Equal,
}

/// A 32-bit word that the guest computes.
#[derive(Clone, Debug)]
pub enum Value {
    Number(u32),
    /// In code, where the label is at run time. In a file's contents, its virtual address.
    Address(Label),
    /// The address of a word in the function's frame: the saved registers, and then the stack at entry.
    Frame(u8),
    ThreadPointer,
    /// An entry of the auxiliary vector, or 0. Only the entry point can find it.
    Auxiliary(u32),
    Load(Box<Value>),
    IsWritable(Box<Value>),
    Binary(Operator, Box<Value>, Box<Value>),
    Call {
        function: Box<Value>,
        argument: Box<Value>,
    },
}

/// A statement. A function returns the value of its last, if that is a [`Step::Evaluate`].
#[derive(Clone, Debug)]
pub enum Step {
    Evaluate(Value),
    Store {
        place: Value,
        value: Value,
    },
    /// Prints a line.
    Say(String),
    /// Prints both values and exits with status 1, unless they are equal.
    Check {
        what: String,
        found: Value,
        expected: Value,
    },
    /// Prints the proof and exits with status 0.
    Prove,
}

impl Value {
    /// The word at this address.
    pub fn load(self) -> Self {
        Self::Load(self.into())
    }

    /// 1 if the kernel can write the word at this address, which spoils it, and otherwise 0.
    pub fn writable(self) -> Self {
        Self::IsWritable(self.into())
    }

    /// 1 or 0.
    pub fn equals(self, other: impl Into<Self>) -> Self {
        self.with(Operator::Equal, other)
    }

    /// What the function at this address returns.
    pub fn call(self) -> Self {
        self.call_with(0)
    }

    /// The same, with `argument` on the stack and in `eax`, one more in `edx` and two more in `ecx`.
    pub fn call_with(self, argument: impl Into<Self>) -> Self {
        Self::Call { function: self.into(), argument: argument.into().into() }
    }

    fn with(self, operator: Operator, other: impl Into<Self>) -> Self {
        Self::Binary(operator, self.into(), other.into().into())
    }

    fn labels(&self) -> Vec<&Label> {
        match self {
            Self::Address(label) => vec![label],
            Self::Load(inner) | Self::IsWritable(inner) => inner.labels(),
            Self::Binary(_, a, b) | Self::Call { function: a, argument: b } => {
                [a.labels(), b.labels()].concat()
            }
            Self::Number(_) | Self::Frame(_) | Self::ThreadPointer | Self::Auxiliary(_) => vec![],
        }
    }
}

impl Step {
    /// The labels that it mentions, in order.
    pub(super) fn labels(&self) -> Vec<&Label> {
        match self {
            Self::Evaluate(value) => value.labels(),
            Self::Store { place: a, value: b } | Self::Check { found: a, expected: b, .. } => {
                [a.labels(), b.labels()].concat()
            }
            Self::Say(_) | Self::Prove => vec![],
        }
    }
}

impl From<u32> for Value {
    fn from(number: u32) -> Self {
        Self::Number(number)
    }
}

impl<T: Into<Value>> Add<T> for Value {
    type Output = Self;
    fn add(self, other: T) -> Self {
        self.with(Operator::Add, other)
    }
}

impl<T: Into<Value>> Sub<T> for Value {
    type Output = Self;
    fn sub(self, other: T) -> Self {
        self.with(Operator::Subtract, other)
    }
}

impl<T: Into<Value>> BitAnd<T> for Value {
    type Output = Self;
    fn bitand(self, other: T) -> Self {
        self.with(Operator::And, other)
    }
}

/// The address of a label or symbol of this object, whatever the loader binds the name to.
pub fn address(name: &str) -> Value {
    Value::Address(Label::Named(name.into()))
}

/// The word there.
pub fn word(name: &str) -> Value {
    address(name).load()
}

/// What the loader has put in the symbol's GOT entry.
pub fn got(symbol: &str) -> Value {
    Value::Address(Label::Got(symbol.into())).load()
}

/// The address of the symbol's PLT entry.
pub fn plt(symbol: &str) -> Value {
    Value::Address(Label::Plt(symbol.into()))
}

/// The address of that entry's slot.
pub fn slot(symbol: &str) -> Value {
    Value::Address(Label::Slot(symbol.into()))
}

/// The address of the value of a dynamic entry.
pub fn dynamic_value(tag: u64) -> Value {
    Value::Address(Label::Tag(tag))
}

/// What a register held when the function was entered.
pub fn on_entry(register: Register) -> Value {
    Value::Frame(register as u8).load()
}

/// The address of a word on the stack at entry. Word 0 is `argc`, or a function's return address.
pub fn stack(index: u8) -> Value {
    Value::Frame(8 + index)
}

pub fn say(text: impl Into<String>) -> Step {
    Step::Say(text.into())
}

pub fn give(value: impl Into<Value>) -> Step {
    Step::Evaluate(value.into())
}

pub fn check(what: &str, found: Value, expected: impl Into<Value>) -> Step {
    Step::Check { what: what.into(), found, expected: expected.into() }
}
