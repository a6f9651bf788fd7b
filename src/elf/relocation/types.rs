//! The i386 relocation types. One table serves to apply, trace and explain them.

use std::fmt;

use goblin::elf::reloc as r;

use Action::{Copy as CopyBytes, Descriptor, Indirect, Nothing, Store};
use Term::*;

/// A term of a formula.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Term {
    /// The addend.
    A,
    /// The object's load base.
    B,
    /// The offset of the symbol's entry in the GOT.
    G,
    /// The address of the GOT.
    Got,
    /// The address of the symbol's PLT entry.
    L,
    /// The TLS module number of the object that defines the symbol.
    M,
    /// The address of the field.
    P,
    /// The symbol's value. For a TLS symbol, its offset in its module's block.
    S,
    /// How far below the thread pointer that block starts.
    T,
    /// The symbol's size.
    Z,
}

/// What is done with a formula's value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// Nothing.
    Nothing,
    /// It is stored in the field.
    Store,
    /// It is a function to call, and the result is stored.
    Indirect,
    /// It is the address of bytes to copy to the place.
    Copy,
    /// It is what a two-word TLS descriptor at the place must yield.
    Descriptor,
}

/// A relocation type.
#[derive(Debug, PartialEq, Eq)]
pub struct RelocationType {
    /// Its number.
    pub number: u32,
    /// What is done.
    pub action: Action,
    /// The terms that are added.
    plus: &'static [Term],
    /// The terms that are subtracted.
    minus: &'static [Term],
}

const fn row(
    number: u32,
    action: Action,
    plus: &'static [Term],
    minus: &'static [Term],
) -> RelocationType {
    RelocationType { number, action, plus, minus }
}

/// The types that a program or library may hold.
const DYNAMIC: &[RelocationType] = &[
    row(r::R_386_NONE, Nothing, &[], &[]),
    row(r::R_386_32, Store, &[S, A], &[]),
    row(r::R_386_PC32, Store, &[S, A], &[P]),
    row(r::R_386_COPY, CopyBytes, &[S], &[]),
    row(r::R_386_GLOB_DAT, Store, &[S], &[]),
    row(r::R_386_JMP_SLOT, Store, &[S], &[]),
    row(r::R_386_RELATIVE, Store, &[B, A], &[]),
    row(r::R_386_TLS_TPOFF, Store, &[S, A], &[T]),
    row(r::R_386_TLS_DTPMOD32, Store, &[M], &[]),
    row(r::R_386_TLS_DTPOFF32, Store, &[S, A], &[]),
    row(r::R_386_TLS_TPOFF32, Store, &[T, A], &[S]),
    row(r::R_386_SIZE32, Store, &[Z, A], &[]),
    row(r::R_386_TLS_DESC, Descriptor, &[S, A], &[T]),
    row(r::R_386_IRELATIVE, Indirect, &[B, A], &[]),
];

impl RelocationType {
    /// The type with `number`, if a program or library may hold it.
    pub fn dynamic(number: u32) -> Option<&'static Self> {
        DYNAMIC.iter().find(|row| row.number == number)
    }

    /// The name of any type, known or not.
    pub fn name(number: u32) -> String {
        match r::r_to_str(number, goblin::elf::header::EM_386) {
            name if name.starts_with("386_") => format!("R_{name}"),
            _ => format!("type {number}"),
        }
    }

    /// The formula's value. Sums wrap.
    pub fn evaluate(&self, mut value: impl FnMut(Term) -> u32) -> u32 {
        let sum = self.plus.iter().fold(0u32, |sum, &term| sum.wrapping_add(value(term)));
        self.minus.iter().fold(sum, |sum, &term| sum.wrapping_sub(value(term)))
    }

    /// Whether the formula has `term`.
    pub fn uses(&self, term: Term) -> bool {
        self.plus.contains(&term) || self.minus.contains(&term)
    }

    /// Whether the symbol is thread-local.
    pub fn is_tls(&self) -> bool {
        self.uses(T) || self.uses(M) || self.number == r::R_386_TLS_DTPOFF32
    }
}

/// The formula, such as `S + A − P`.
impl fmt::Display for RelocationType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = |term: &Term| format!("{term:?}").to_uppercase();
        f.write_str(&self.plus.iter().map(name).collect::<Vec<_>>().join(" + "))?;
        self.minus.iter().try_for_each(|term| write!(f, " − {}", name(term)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_formula_is_shown_and_evaluated_from_the_same_row() {
        let pc32 = RelocationType::dynamic(r::R_386_PC32).unwrap();
        assert_eq!(pc32.to_string(), "S + A − P");
        let value = |term| match term {
            S => 0x10,
            A => -4i32 as u32,
            _ => 0x20,
        };
        assert_eq!(pc32.evaluate(value), -0x14i32 as u32);
    }

    #[test]
    fn every_type_has_a_name() {
        assert_eq!(RelocationType::name(7), "R_386_JMP_SLOT");
        assert_eq!(RelocationType::name(200), "type 200");
    }
}
