//! Relocating one object, in two passes.
//!
//! [`Linker::resolve_all`] checks every entry and looks up its symbol, and
//! changes nothing. The caller then supplies what only the owner of the TLS
//! layout knows, and [`Linker::apply_all`] writes the fields.

use std::collections::BTreeSet;
use std::sync::Arc;

use goblin::elf::dynamic::DT_PLTGOT;
use goblin::elf::program_header::PF_W;
use goblin::elf::reloc::{R_386_JMP_SLOT, R_386_RELATIVE, R_386_TLS_DTPOFF32};
use jmpslot_syscalls::abi::{Addr, Prot};
use rustc_hash::FxHashMap;
use zerocopy::IntoBytes;

use super::jobs::{Step, Store};
use super::linker::Linker;
use super::lookup::{Class, Definition, Reference};
use super::object::{Object, ObjectId, Stage};
use super::search::Dialect;
use crate::elf::limits::LONGEST_CHAIN;
use crate::elf::relocation::{self, Action, Entry, Origin, RelocationType, Table, Term};
use crate::elf::{NameBudget, Symbol};
use crate::error::{Error, Problem};
use crate::memory::{BadAddress, Memory};
use crate::text::Shown;

/// A relocation that has been checked and resolved.
pub struct Fixup {
    pub origin: Origin,
    pub entry: Entry,
    pub kind: &'static RelocationType,
    pub target: Target,
    pub tls: TlsFacts,
}

pub enum Target {
    /// The entry has no symbol. This is its S, and its TLS module is the object's own.
    Itself(Addr),
    /// A JMP_SLOT that waits for its first call.
    Lazy,
    Symbol(Arc<Resolution>),
}

pub struct Resolution {
    pub reference: Reference,
    pub definition: Option<Definition>,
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

impl Fixup {
    /// The definition that this entry of `owner` uses, if there is one.
    pub fn definition(&self, owner: ObjectId) -> Option<Definition> {
        match &self.target {
            &Target::Itself(value) => {
                Some(Definition { object: owner, symbol: Symbol::default(), value })
            }
            Target::Lazy => None,
            Target::Symbol(resolution) => resolution.definition,
        }
    }

    /// The reference, if it must have a definition and has none.
    pub fn missing(&self) -> Option<&Reference> {
        let Target::Symbol(resolution) = &self.target else { return None };
        (resolution.definition.is_none() && !resolution.reference.is_weak())
            .then_some(&resolution.reference)
    }

    /// The IFUNC resolver that gives S, if there is one.
    pub fn resolver(&self, owner: ObjectId) -> Option<Addr> {
        let definition = self.definition(owner).filter(|_| self.kind.uses(Term::S));
        definition.filter(Definition::is_indirect).map(|definition| definition.value)
    }

    /// The value of a term, for this entry of `owner`, which is `object`.
    pub fn term(&self, term: Term, owner: ObjectId, object: &Object, memory: &Memory) -> u32 {
        match term {
            Term::A => self.addend(object, memory),
            Term::B => object.base.0,
            Term::P => (object.base + self.entry.offset).0,
            // What the resolver returns is added later.
            Term::S if self.resolver(owner).is_some() => 0,
            Term::S => self.definition(owner).map_or(0, |definition| definition.value.0),
            Term::Z => self.definition(owner).map_or(0, |definition| definition.symbol.0.st_size),
            Term::M => self.tls.module,
            Term::T => self.tls.offset,
            Term::G | Term::Got | Term::L => unreachable!("no dynamic relocation has this term"),
        }
    }

    /// A in the formulas.
    pub fn addend(&self, object: &Object, memory: &Memory) -> u32 {
        let place = object.base + self.entry.offset;
        self.entry.addend.unwrap_or_else(|| match self.kind.action {
            Action::Descriptor => memory.get(place + 4).unwrap_or(0),
            _ if self.kind.number == R_386_TLS_DTPOFF32 => 0,
            _ => memory.get(place).unwrap_or(0),
        })
    }
}

impl Linker {
    /// Checks and resolves the relocations of `id`. If `lazy`, its PLT's slots are left for later.
    pub(super) fn resolve_all(
        &mut self,
        id: ObjectId,
        lazy: bool,
        memory: &Memory,
    ) -> Result<Vec<Fixup>, Error> {
        let object = &self.graph[id];
        let entries = relocation::entries(&object.headers, &object.dynamic, &object.image(memory));
        let entries = entries.map_err(|error| Error::bad_file(&object.path, error))?;
        let mut budget = NameBudget::new(&object.headers);

        let mut resolved: FxHashMap<(u32, Class), Arc<Resolution>> = FxHashMap::default();
        let mut fixups = Vec::with_capacity(entries.len());
        for (origin, entry) in entries {
            let object = &self.graph[id];
            let kind =
                check(object, &entry).map_err(|reason| refusal(object, origin, &entry, reason))?;
            let key = (entry.symbol, Class::of(kind));
            let target = if lazy && origin.table == Table::Plt && kind.number == R_386_JMP_SLOT {
                Target::Lazy
            } else if entry.symbol == 0 || kind.action == Action::Indirect {
                // The specification says 0. glibc takes symbol 0 for a local one, and adds the base.
                let is_moved = self.search.dialect == Dialect::Glibc && !kind.is_tls();
                Target::Itself(if is_moved { object.base } else { Addr::NULL })
            } else if let Some(known) = resolved.get(&key) {
                Target::Symbol(known.clone())
            } else {
                let resolution = self.resolve_index(id, key, memory).map_err(|bad| {
                    let reason = match memory.accessible(bad.address, 1, Prot::READ) {
                        0 => format!(
                            "has a symbol whose tables lead to {}, where nothing is mapped",
                            bad.address
                        ),
                        _ => format!(
                            "has a symbol whose lookup is past a limit at {}: a hash chain of more than {LONGEST_CHAIN} symbols, or overlong names; link the library there again",
                            bad.address
                        ),
                    };
                    refusal(&self.graph[id], origin, &entry, reason)
                })?;
                for name in resolution.reference.strings() {
                    budget
                        .spend(name)
                        .map_err(|error| Error::bad_file(&self.graph[id].path, error))?;
                }
                Target::Symbol(resolved.entry(key).or_insert(Arc::new(resolution)).clone())
            };
            fixups.push(Fixup { origin, entry, kind, target, tls: TlsFacts::default() });
        }
        Ok(fixups)
    }

    /// Fails with every symbol that `fixups` need and nothing defines.
    pub(super) fn require_definitions(&self, id: ObjectId, fixups: &[Fixup]) -> Result<(), Error> {
        let symbols: BTreeSet<_> =
            fixups.iter().filter_map(Fixup::missing).map(Reference::to_string).collect();
        let error = |symbol| {
            Problem::NoSymbol { symbol, verb: "needed", wanted_by: self.graph[id].path.clone() }
                .into()
        };
        Error::all(symbols.into_iter().map(error).collect())
    }

    /// Writes the fields, and returns the steps that need the guest's IFUNC
    /// resolvers. Those come last, because a resolver may use any other field.
    pub(super) fn apply_all(
        &mut self,
        id: ObjectId,
        fixups: &[Fixup],
        memory: &mut Memory,
    ) -> Result<Vec<Step>, Error> {
        let mut steps = Vec::new();
        for fixup in fixups.iter().filter(|fixup| fixup.missing().is_none()) {
            steps.extend(self.apply(id, fixup, memory).map_err(|bad| {
                let reason = format!("touches {}, where nothing is mapped", bad.address);
                refusal(&self.graph[id], fixup.origin, &fixup.entry, reason)
            })?);
        }
        self.graph[id].stage = Stage::Relocated;
        self.graph.relocated.push(id);
        Ok(steps)
    }

    fn resolve_index(
        &mut self,
        id: ObjectId,
        (index, class): (u32, Class),
        memory: &Memory,
    ) -> Result<Resolution, BadAddress> {
        let object = &self.graph[id];
        let reference = Reference::read(object, &object.symbols, index, &object.image(memory))
            .map_err(|at| object.fault(at))?;
        Ok(Resolution { definition: self.resolve(id, &reference, class, memory)?, reference })
    }

    fn apply(
        &mut self,
        id: ObjectId,
        fixup: &Fixup,
        memory: &mut Memory,
    ) -> Result<Option<Step>, BadAddress> {
        let object = &self.graph[id];
        let place = object.base + fixup.entry.offset;
        if let Target::Lazy = fixup.target {
            let unbound = unbound_slot(object, fixup.entry.offset, memory)?;
            let events = self.unbound_events(id, fixup, unbound, memory);
            return self
                .store(Store { place: Some(place), addend: 0, events }, unbound, memory)
                .map(|()| None);
        }

        let definition = fixup.definition(id);
        let term = |term| fixup.term(term, id, object, memory);
        let value = fixup.kind.evaluate(term);

        let events = self.fixup_events(id, fixup, term, memory);
        let store = Store { place: Some(place), addend: value, events };
        match (fixup.kind.action, fixup.resolver(id)) {
            (Action::Nothing, _) => {}
            (Action::Descriptor, _) => memory.poke(place, fixup.tls.descriptor.as_bytes())?,
            (Action::Copy, _) => self.copy(id, &fixup.target, place, memory)?,
            (Action::Indirect, _) => {
                return Ok(Some(Step::Indirect(Addr(value), Store { addend: 0, ..store })));
            }
            (Action::Store, Some(resolver)) => {
                return Ok(Some(Step::Indirect(resolver, store)));
            }
            // ld.so leaves the field alone for a weak TLS symbol that nothing defines.
            (Action::Store, None) if fixup.kind.is_tls() && definition.is_none() => {}
            (Action::Store, None) => return self.store(store, Addr::NULL, memory).map(|()| None),
        }
        if !store.events.is_empty() {
            self.report_stored(store.events, Addr::NULL, memory.get(place).unwrap_or(Addr::NULL));
        }
        Ok(None)
    }

    fn copy(
        &self,
        id: ObjectId,
        target: &Target,
        place: Addr,
        memory: &mut Memory,
    ) -> Result<(), BadAddress> {
        let Target::Symbol(resolution) = target else { return Ok(()) };
        let Some(original) = resolution.definition else { return Ok(()) };
        let (room, size) = (resolution.reference.symbol.0.st_size, original.symbol.0.st_size);
        if size > room
            && let Some(library) = self.graph.get(original.object)
        {
            log::warn!(
                "{} has {size} bytes in {} but {room} in {}, so the copy is cut short; link the program again",
                resolution.reference,
                Shown::path(&library.path),
                Shown::path(&self.graph[id].path),
            );
        }
        let len = room.min(size);
        let readable = memory.accessible(original.value, len, Prot::READ);
        // One byte more than can be read, if the symbol claims it, gives the error.
        let mut bytes = vec![0; len.min(readable.saturating_add(1)) as usize];
        memory.read(original.value, &mut bytes)?;
        memory.poke(place, &bytes)
    }
}

/// What a lazy slot holds until its first call: the address of the `push` in its own PLT entry.
pub fn unbound_slot(object: &Object, offset: u32, memory: &Memory) -> Result<Addr, BadAddress> {
    Ok(object.base
        + match object.prelinked_plt.zip(object.dynamic.get(DT_PLTGOT)) {
            // Slots start at the fourth word of the GOT, and a PLT entry is four times their size.
            Some((first, got)) => {
                first.wrapping_add(offset.wrapping_sub(got).wrapping_sub(12).wrapping_mul(4))
            }
            None => memory.get(object.base + offset)?,
        })
}

/// The type of `entry`, or why it cannot be applied.
fn check(object: &Object, entry: &Entry) -> Result<&'static RelocationType, String> {
    let kind = RelocationType::dynamic(entry.kind)
        .ok_or("has a type that no i386 program or library may use")?;
    if kind.number == R_386_RELATIVE && entry.symbol != 0 {
        return Err(format!("names symbol {}, but must name none", entry.symbol));
    }
    let last =
        entry.offset.saturating_add(if kind.action == Action::Copy { 0 } else { kind.width - 1 });
    for byte in [entry.offset, last] {
        let load = object
            .headers
            .load_at(byte)
            .ok_or_else(|| format!("changes {:#x}, which is outside the object", entry.offset))?;
        if load.p_flags & PF_W == 0 && !object.dynamic.has_text_relocations() {
            return Err(format!(
                "changes {:#x}, which is read-only, and the object lacks DT_TEXTREL",
                entry.offset
            ));
        }
    }
    Ok(kind)
}

fn refusal(object: &Object, origin: Origin, entry: &Entry, reason: String) -> Error {
    let (object, kind) = (object.path.clone(), RelocationType::name(entry.kind));
    Problem::BadRelocation { object, entry: origin.to_string(), kind, reason }.into()
}
