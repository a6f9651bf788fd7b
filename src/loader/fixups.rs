//! An object's relocations, once they have been checked and their symbols looked up.
//!
//! An object may have millions. So only its tables and one [`Resolution`] for each symbol are
//! kept, and a [`Fixup`] is put together from those whenever it is wanted.

use goblin::elf::reloc::{R_386_JMP_SLOT, R_386_TLS_DTPOFF32};
use jmpslot_syscalls::abi::Addr;
use rustc_hash::FxHashMap;

use super::lookup::{Class, Definition, Reference};
use super::object::ObjectId;
use crate::elf::Symbol;
use crate::elf::relocation::{Action, Entry, Origin, RelocationType, Table, Tables, Term};
use crate::memory::Memory;

/// All the relocations of one object.
pub struct Fixups {
    pub owner: Owner,
    pub tables: Tables,
    pub resolutions: Resolutions,
    /// For the TLS relocations, once the owner of the layout has told them.
    pub tls: FxHashMap<Origin, TlsFacts>,
}

/// The object that is relocated.
#[derive(Clone, Copy)]
pub struct Owner {
    pub id: ObjectId,
    pub base: Addr,
    /// Whether its PLT's slots are left for their first calls.
    pub is_lazy: bool,
    /// S for symbol 0. The specification says 0; glibc takes it for a local symbol, and adds the base.
    pub null_symbol: Addr,
}

/// A symbol's index, and what a relocation can use.
pub type Wanted = (u32, Class);

/// What each symbol has led to.
#[derive(Default)]
pub struct Resolutions {
    all: Vec<Resolution>,
    positions: FxHashMap<Wanted, u32>,
}

pub struct Resolution {
    pub reference: Reference,
    pub definition: Option<Definition>,
}

/// One relocation.
#[derive(Clone, Copy)]
pub struct Fixup<'a> {
    pub origin: Origin,
    pub entry: Entry,
    pub kind: &'static RelocationType,
    pub target: Target<'a>,
    all: &'a Fixups,
}

#[derive(Clone, Copy)]
pub enum Target<'a> {
    /// The entry has no symbol. This is its S, and its TLS module is the object's own.
    Itself(Addr),
    /// A JMP_SLOT that waits for its first call.
    Lazy,
    Symbol(&'a Resolution),
}

/// What a TLS relocation needs to know about the module that it refers to.
#[derive(Clone, Copy, Default)]
pub struct TlsFacts {
    /// M in the formulas.
    pub module: u32,
    /// T in the formulas.
    pub offset: u32,
    /// A function and its argument, for `R_386_TLS_DESC`.
    pub descriptor: [u32; 2],
}

impl Owner {
    /// The target of an entry, or else the lookup that gives it.
    #[inline]
    pub fn target(
        &self,
        origin: Origin,
        entry: &Entry,
        kind: &RelocationType,
    ) -> Result<Target<'static>, Wanted> {
        if self.is_lazy && origin.table == Table::Plt && kind.number == R_386_JMP_SLOT {
            Ok(Target::Lazy)
        } else if entry.symbol == 0 || kind.action == Action::Indirect {
            Ok(Target::Itself(if kind.is_tls() { Addr::NULL } else { self.null_symbol }))
        } else {
            Err((entry.symbol, Class::of(kind)))
        }
    }
}

impl Resolutions {
    pub fn get(&self, wanted: Wanted) -> Option<&Resolution> {
        self.all.get(*self.positions.get(&wanted)? as usize)
    }

    pub fn add(&mut self, wanted: Wanted, resolution: Resolution) {
        self.positions.insert(wanted, self.all.len() as u32);
        self.all.push(resolution);
    }

    /// The references that must have a definition and have none.
    pub fn missing(&self) -> impl Iterator<Item = &Reference> {
        self.all.iter().filter_map(Resolution::missing)
    }
}

impl Resolution {
    fn missing(&self) -> Option<&Reference> {
        (self.definition.is_none() && !self.reference.is_weak()).then_some(&self.reference)
    }
}

impl Fixups {
    /// Each relocation, in the order in which they apply.
    pub fn iter(&self) -> impl Iterator<Item = Fixup<'_>> {
        // Linkers sort a table by symbol.
        let mut last = None;
        self.tables.entries().filter_map(move |(origin, entry)| {
            let kind = RelocationType::dynamic(entry.kind)?;
            let target = match (self.owner.target(origin, &entry, kind), last) {
                (Ok(target), _) => target,
                (Err(wanted), Some((known, target))) if wanted == known => target,
                (Err(wanted), _) => {
                    last.insert((wanted, Target::Symbol(self.resolutions.get(wanted)?))).1
                }
            };
            Some(Fixup { origin, entry, kind, target, all: self })
        })
    }
}

impl<'a> Fixup<'a> {
    /// The object that has it.
    pub fn owner(&self) -> ObjectId {
        self.all.owner.id
    }

    /// The address of the field.
    pub fn place(&self) -> Addr {
        self.all.owner.base + self.entry.offset
    }

    pub fn resolution(&self) -> Option<&'a Resolution> {
        if let Target::Symbol(resolution) = self.target { Some(resolution) } else { None }
    }

    /// The definition that it uses, if there is one.
    #[inline]
    pub fn definition(&self) -> Option<Definition> {
        match self.target {
            Target::Itself(value) => {
                Some(Definition { object: self.owner(), symbol: Symbol::default(), value })
            }
            Target::Lazy => None,
            Target::Symbol(resolution) => resolution.definition,
        }
    }

    /// The reference, if it must have a definition and has none.
    pub fn missing(&self) -> Option<&'a Reference> {
        self.resolution()?.missing()
    }

    /// The IFUNC resolver that gives S, if there is one.
    #[inline]
    pub fn resolver(&self) -> Option<Addr> {
        let definition = self.resolution()?.definition.as_ref()?;
        (definition.is_indirect() && self.kind.uses(Term::S)).then_some(definition.value)
    }

    pub fn tls(&self) -> TlsFacts {
        self.all.tls.get(&self.origin).copied().unwrap_or_default()
    }

    /// The value of a term of the formula.
    #[inline]
    pub fn term(&self, term: Term, memory: &Memory) -> u32 {
        match term {
            Term::A => self.addend(memory),
            Term::B => self.all.owner.base.0,
            Term::P => self.place().0,
            // What the resolver returns is added later.
            Term::S if self.resolver().is_some() => 0,
            Term::S => self.definition().map_or(0, |definition| definition.value.0),
            Term::Z => self.definition().map_or(0, |definition| definition.symbol.0.st_size),
            Term::M => self.tls().module,
            Term::T => self.tls().offset,
            Term::G | Term::Got | Term::L => unreachable!("no dynamic relocation has this term"),
        }
    }

    /// A in the formulas.
    #[inline]
    pub fn addend(&self, memory: &Memory) -> u32 {
        self.addend_from(|offset| memory.get(self.all.owner.base + offset).ok())
    }

    /// The same, where `word_at` reads the object as it was before it was relocated.
    #[inline]
    pub fn addend_from(&self, word_at: impl FnOnce(u32) -> Option<u32>) -> u32 {
        let in_field = || match self.kind.action {
            Action::Descriptor => word_at(self.entry.offset.wrapping_add(4)),
            _ if self.kind.number == R_386_TLS_DTPOFF32 => None,
            _ => word_at(self.entry.offset),
        };
        self.entry.addend.or_else(in_field).unwrap_or(0)
    }
}
