//! Relocating one object, in two passes.
//!
//! [`Linker::resolve_all`] checks every entry and looks up its symbol, and
//! changes nothing. The caller then supplies what only the owner of the TLS
//! layout knows, and [`Linker::apply_all`] writes the fields.

use std::collections::BTreeSet;

use goblin::elf::dynamic::DT_PLTGOT;
use goblin::elf::program_header::PF_W;
use goblin::elf::reloc::R_386_RELATIVE;
use jmpslot_syscalls::abi::{Addr, Prot};
use zerocopy::IntoBytes;

use super::fixups::{Fixup, Fixups, Owner, Resolution, Resolutions, Target, Wanted};
use super::jobs::{Step, Store};
use super::linker::Linker;
use super::lookup::Reference;
use super::object::{Object, ObjectId, Stage};
use super::search::Dialect;
use crate::elf::limits::LONGEST_CHAIN;
use crate::elf::relocation::{Action, Entry, Origin, RelocationType};
use crate::elf::{NameBudget, PAGE};
use crate::error::{Error, Problem};
use crate::memory::{BadAddress, Memory};
use crate::text::Shown;

impl Linker {
    /// Checks and resolves the relocations of `id`. If `is_lazy`, its PLT's slots are left for later.
    pub(super) fn resolve_all(
        &mut self,
        id: ObjectId,
        is_lazy: bool,
        memory: &Memory,
    ) -> Result<Fixups, Error> {
        self.check_deadline(id)?;
        let object = &self.graph[id];
        let tables = object.relocations(memory);
        let tables = tables.map_err(|error| Error::bad_file(&object.path, error))?;
        let mut budget = NameBudget::new(&object.headers);
        let null_symbol =
            if self.search.dialect == Dialect::Glibc { object.base } else { Addr::NULL };
        let owner = Owner { id, base: object.base, is_lazy, null_symbol };

        let mut resolutions = Resolutions::default();
        // Neighbouring entries mostly share a page, and often a symbol.
        let (mut last_page, mut last_wanted) = (None, None);
        tables.entries().try_for_each(|(origin, entry)| {
            let refuse = |linker: &Self, why| refusal(&linker.graph[id], origin, &entry, why);
            let kind = type_of(&entry).map_err(|reason| refuse(self, reason))?;
            let width = if kind.action == Action::Copy { 1 } else { kind.width };
            for page in [entry.offset, entry.offset.saturating_add(width - 1)].map(|at| at / PAGE) {
                if last_page.replace(page) != Some(page) {
                    check_page(&self.graph[id], page, &entry).map_err(|why| refuse(self, why))?;
                }
            }
            if let Err(wanted) = owner.target(origin, &entry, kind)
                && last_wanted.replace(wanted) != Some(wanted)
                && resolutions.get(wanted).is_none()
            {
                self.check_deadline(id)?;
                let resolution = self.resolve_index(id, wanted, memory);
                let resolution =
                    resolution.map_err(|bad| refuse(self, failed_lookup(bad, memory)))?;
                (resolution.reference.strings().try_for_each(|name| budget.spend(name).map(drop)))
                    .map_err(|error| Error::bad_file(&self.graph[id].path, error))?;
                resolutions.add(wanted, resolution);
            }
            Ok::<_, Error>(())
        })?;
        Ok(Fixups { owner, tables, resolutions, tls: Default::default() })
    }

    /// Fails with every symbol that `fixups` need and nothing defines.
    pub(super) fn require_definitions(&self, fixups: &Fixups) -> Result<(), Error> {
        let symbols: BTreeSet<_> = fixups.resolutions.missing().map(Reference::to_string).collect();
        let path = &self.graph[fixups.owner.id].path;
        let error =
            |symbol| Problem::NoSymbol { symbol, verb: "needed", wanted_by: path.clone() }.into();
        Error::all(symbols.into_iter().map(error).collect())
    }

    /// Writes the fields, and returns the steps that need the guest's IFUNC
    /// resolvers. Those come last, because a resolver may use any other field.
    pub(super) fn apply_all(
        &mut self,
        fixups: &Fixups,
        memory: &mut Memory,
    ) -> Result<Vec<Step>, Error> {
        let mut steps = Vec::new();
        fixups.iter().try_for_each(|fixup| self.apply(&fixup, &mut steps, memory))?;
        self.graph[fixups.owner.id].stage = Stage::Relocated;
        self.graph.relocated.push(fixups.owner.id);
        Ok(steps)
    }

    /// Writes one field, or adds the step that will.
    #[inline]
    pub(super) fn apply(
        &mut self,
        fixup: &Fixup<'_>,
        steps: &mut Vec<Step>,
        memory: &mut Memory,
    ) -> Result<(), Error> {
        let is_plain = fixup.kind.action == Action::Store
            && self.options.tracing.is_none()
            && fixup.definition().is_some_and(|definition| !definition.is_indirect());
        let written = if is_plain {
            let value = fixup.kind.evaluate(|term| fixup.term(term, memory));
            memory.poke(fixup.place(), value.as_bytes())
        } else if fixup.missing().is_none() {
            self.check_deadline(fixup.owner())?;
            self.write_field(fixup, memory).map(|step| steps.extend(step))
        } else {
            Ok(())
        };
        written.map_err(|bad| {
            let reason = format!("touches {}, where nothing is mapped", bad.address);
            refusal(&self.graph[fixup.owner()], fixup.origin, &fixup.entry, reason)
        })
    }

    fn check_deadline(&self, id: ObjectId) -> Result<(), Error> {
        self.search.deadline.check(&self.graph[id].path)
    }

    fn resolve_index(
        &mut self,
        id: ObjectId,
        (index, class): Wanted,
        memory: &Memory,
    ) -> Result<Resolution, BadAddress> {
        let object = &self.graph[id];
        let reference = Reference::read(object, &object.symbols, index, &object.image(memory))
            .map_err(|at| object.fault(at))?;
        Ok(Resolution { definition: self.resolve(id, &reference, class, memory)?, reference })
    }

    fn write_field(
        &mut self,
        fixup: &Fixup<'_>,
        memory: &mut Memory,
    ) -> Result<Option<Step>, BadAddress> {
        let place = fixup.place();
        if let Target::Lazy = fixup.target {
            let unbound = unbound_slot(&self.graph[fixup.owner()], fixup.entry.offset, memory)?;
            let events = self.unbound_events(fixup, unbound, memory);
            return self
                .store(Store { place: Some(place), addend: 0, events }, unbound, memory)
                .map(|()| None);
        }

        let definition = fixup.definition();
        let term = |term| fixup.term(term, memory);
        let value = fixup.kind.evaluate(term);

        let events = self.fixup_events(fixup, term, memory);
        let store = Store { place: Some(place), addend: value, events };
        match (fixup.kind.action, fixup.resolver()) {
            (Action::Nothing, _) => {}
            (Action::Descriptor, _) => memory.poke(place, fixup.tls().descriptor.as_bytes())?,
            (Action::Copy, _) => self.copy(fixup, memory)?,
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

    fn copy(&self, fixup: &Fixup<'_>, memory: &mut Memory) -> Result<(), BadAddress> {
        let Some(resolution) = fixup.resolution() else { return Ok(()) };
        let Some(original) = resolution.definition else { return Ok(()) };
        let (room, size) = (resolution.reference.symbol.0.st_size, original.symbol.0.st_size);
        if size > room
            && let Some(library) = self.graph.get(original.object)
        {
            log::warn!(
                "{} has {size} bytes in {} but {room} in {}, so the copy is cut short; link the program again",
                resolution.reference,
                Shown::path(&library.path),
                Shown::path(&self.graph[fixup.owner()].path),
            );
        }
        let len = room.min(size);
        let readable = memory.accessible(original.value, len, Prot::READ);
        // One byte more than can be read, if the symbol claims it, gives the error.
        let mut bytes = vec![0; len.min(readable.saturating_add(1)) as usize];
        memory.read(original.value, &mut bytes)?;
        memory.poke(fixup.place(), &bytes)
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
#[inline]
fn type_of(entry: &Entry) -> Result<&'static RelocationType, String> {
    let kind = RelocationType::dynamic(entry.kind)
        .ok_or("has a type that no i386 program or library may use")?;
    if kind.number == R_386_RELATIVE && entry.symbol != 0 {
        return Err(format!("names symbol {}, but must name none", entry.symbol));
    }
    Ok(kind)
}

/// Says why `entry` may not change the page with this number, if so.
fn check_page(object: &Object, page: u32, entry: &Entry) -> Result<(), String> {
    let what = match object.headers.load_at(page * PAGE) {
        None => "outside the object",
        Some(load) if load.p_flags & PF_W == 0 && !object.dynamic.has_text_relocations() => {
            "read-only, and the object lacks DT_TEXTREL"
        }
        Some(_) => return Ok(()),
    };
    Err(format!("changes {:#x}, which is {what}", entry.offset))
}

fn failed_lookup(BadAddress { address, .. }: BadAddress, memory: &Memory) -> String {
    match memory.accessible(address, 1, Prot::READ) {
        0 => format!("has a symbol whose tables lead to {address}, where nothing is mapped"),
        _ => format!(
            "has a symbol whose lookup is past a limit at {address}: a hash chain of more than {LONGEST_CHAIN} symbols, or overlong names; link the library there again"
        ),
    }
}

fn refusal(object: &Object, origin: Origin, entry: &Entry, reason: String) -> Error {
    let (object, kind) = (object.path.clone(), RelocationType::name(entry.kind));
    Problem::BadRelocation { object, entry: origin.to_string(), kind, reason }.into()
}
