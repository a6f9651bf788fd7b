//! The i386 relocation types. One table serves to apply, trace and explain them.

use std::fmt;

use goblin::elf::reloc as r;

use Term::*;
use Usage::{Both, Dynamic, Static};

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

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_uppercase())
    }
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

/// What the GOT entry that a relocation refers to must hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum GotEntry {
    /// S
    Address,
    /// S − T
    Offset,
    /// T − S
    NegatedOffset,
    /// M and S, the argument of `___tls_get_addr`.
    Variable,
    /// The same for the start of the file's own TLS block.
    OwnBlock,
    /// A TLS descriptor.
    Descriptor,
}

impl GotEntry {
    /// Its size in words.
    pub fn words(self) -> u32 {
        match self {
            Self::Address | Self::Offset | Self::NegatedOffset => 1,
            Self::Variable | Self::OwnBlock | Self::Descriptor => 2,
        }
    }
}

/// Which files may hold a type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Usage {
    /// Programs and libraries.
    Dynamic,
    /// Relocatable files.
    Static,
    Both,
}

/// A relocation type.
#[derive(Debug, PartialEq, Eq)]
pub struct RelocationType {
    /// Its number.
    pub number: u32,
    /// What is done.
    pub action: Action,
    /// The size of the field in bytes.
    pub width: u32,
    /// The entry whose offset is G.
    pub got: Option<GotEntry>,
    usage: Usage,
    is_tls: bool,
    /// The terms that are added.
    plus: &'static [Term],
    /// The terms that are subtracted.
    minus: &'static [Term],
}

const fn row(
    number: u32,
    usage: Usage,
    plus: &'static [Term],
    minus: &'static [Term],
) -> RelocationType {
    RelocationType {
        number,
        action: Action::Store,
        width: 4,
        got: None,
        usage,
        is_tls: false,
        plus,
        minus,
    }
}

#[rustfmt::skip]
const TYPES: &[RelocationType] = &[
    row(r::R_386_NONE,          Both,    &[],          &[]).does(Action::Nothing),
    row(r::R_386_32,            Both,    &[S, A],      &[]),
    row(r::R_386_PC32,          Both,    &[S, A],      &[P]),
    row(r::R_386_GOT32,         Static,  &[G, A],      &[]).entry(GotEntry::Address),
    row(r::R_386_PLT32,         Static,  &[L, A],      &[P]),
    row(r::R_386_COPY,          Dynamic, &[S],         &[]).does(Action::Copy),
    row(r::R_386_GLOB_DAT,      Dynamic, &[S],         &[]),
    row(r::R_386_JMP_SLOT,      Dynamic, &[S],         &[]),
    row(r::R_386_RELATIVE,      Dynamic, &[B, A],      &[]),
    row(r::R_386_GOTOFF,        Static,  &[S, A],      &[Got]),
    row(r::R_386_GOTPC,         Static,  &[Got, A],    &[P]),
    row(r::R_386_32PLT,         Static,  &[L, A],      &[]),
    row(r::R_386_TLS_TPOFF,     Dynamic, &[S, A],      &[T]).tls(),
    row(r::R_386_TLS_IE,        Static,  &[Got, G, A], &[]).tls().entry(GotEntry::Offset),
    row(r::R_386_TLS_GOTIE,     Static,  &[G, A],      &[]).tls().entry(GotEntry::Offset),
    row(r::R_386_TLS_LE,        Static,  &[S, A],      &[T]).tls(),
    row(r::R_386_TLS_GD,        Static,  &[G, A],      &[]).tls().entry(GotEntry::Variable),
    row(r::R_386_TLS_LDM,       Static,  &[G, A],      &[]).tls().entry(GotEntry::OwnBlock),
    row(r::R_386_16,            Static,  &[S, A],      &[]).bytes(2),
    row(r::R_386_PC16,          Static,  &[S, A],      &[P]).bytes(2),
    row(r::R_386_8,             Static,  &[S, A],      &[]).bytes(1),
    row(r::R_386_PC8,           Static,  &[S, A],      &[P]).bytes(1),
    row(r::R_386_TLS_LDO_32,    Static,  &[S, A],      &[]).tls(),
    row(r::R_386_TLS_IE_32,     Static,  &[G, A],      &[]).tls().entry(GotEntry::NegatedOffset),
    row(r::R_386_TLS_LE_32,     Static,  &[T, A],      &[S]).tls(),
    row(r::R_386_TLS_DTPMOD32,  Dynamic, &[M],         &[]).tls(),
    row(r::R_386_TLS_DTPOFF32,  Both,    &[S, A],      &[]).tls(),
    row(r::R_386_TLS_TPOFF32,   Dynamic, &[T, A],      &[S]).tls(),
    row(r::R_386_SIZE32,        Both,    &[Z, A],      &[]),
    row(r::R_386_TLS_GOTDESC,   Static,  &[G, A],      &[]).tls().entry(GotEntry::Descriptor),
    row(r::R_386_TLS_DESC_CALL, Static,  &[],          &[]).tls().does(Action::Nothing),
    row(r::R_386_TLS_DESC,      Dynamic, &[S, A],      &[T]).tls().does(Action::Descriptor).bytes(8),
    row(r::R_386_IRELATIVE,     Dynamic, &[B, A],      &[]).does(Action::Indirect),
    row(r::R_386_GOT32X,        Static,  &[G, A],      &[]).entry(GotEntry::Address),
];

impl RelocationType {
    /// What `R_386_GOT32` and `R_386_GOT32X` mean in an instruction that has no base register.
    pub const GOT_WITHOUT_BASE: &Self =
        &row(r::R_386_GOT32, Static, &[Got, G, A], &[]).entry(GotEntry::Address);

    const fn does(self, action: Action) -> Self {
        Self { action, ..self }
    }

    const fn bytes(self, width: u32) -> Self {
        Self { width, ..self }
    }

    const fn entry(self, entry: GotEntry) -> Self {
        Self { got: Some(entry), ..self }
    }

    const fn tls(self) -> Self {
        Self { is_tls: true, ..self }
    }

    /// The type with `number`, if a program or library may hold it.
    pub fn dynamic(number: u32) -> Option<&'static Self> {
        Self::numbered(number).filter(|row| row.usage != Static)
    }

    /// The type with `number`, if a relocatable file may hold it.
    pub fn in_object_file(number: u32) -> Option<&'static Self> {
        Self::numbered(number).filter(|row| row.usage != Dynamic)
    }

    fn numbered(number: u32) -> Option<&'static Self> {
        static BY_NUMBER: [Option<&RelocationType>; 256] = {
            let (mut rows, mut index) = ([None; 256], 0);
            while index < TYPES.len() {
                rows[TYPES[index].number as usize] = Some(&TYPES[index]);
                index += 1;
            }
            rows
        };
        *BY_NUMBER.get(number as usize)?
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

    /// The formula's terms, in its order.
    pub fn terms(&self) -> impl Iterator<Item = Term> {
        self.plus.iter().chain(self.minus).copied()
    }

    /// Whether the formula has `term`.
    pub fn uses(&self, term: Term) -> bool {
        self.plus.contains(&term) || self.minus.contains(&term)
    }

    /// Whether the symbol is thread-local.
    pub fn is_tls(&self) -> bool {
        self.is_tls
    }
}

/// The formula, such as `S + A − P`.
impl fmt::Display for RelocationType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = Term::to_string;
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
