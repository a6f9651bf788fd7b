//! The linker's work as events, and what a tracer may ask about its objects.
//!
//! An event is made before its field is written, and travels with the [`Store`](super::jobs::Store)
//! until the value is known: an IFUNC's resolver may run in between.

use std::collections::HashSet;
use std::ops::Range;
use std::path::{Path, PathBuf};

use goblin::elf::dynamic::DT_PLTGOT;
use goblin::elf::program_header::PF_X;
use goblin::elf::reloc::{R_386_32, R_386_GLOB_DAT, R_386_JMP_SLOT, R_386_RELATIVE};
use goblin::elf::sym::{STT_FUNC, STT_GNU_IFUNC, STT_NOTYPE};
use jmpslot_syscalls::abi::{Addr, Prot};

use super::fixups::{Fixup, Resolution};
use super::graph::Graph;
use super::linker::Linker;
use super::lookup::{Class, Definition, Reference};
use super::object::{ObjectId, Stage};
use super::search::Dialect;
use crate::elf::relocation::{Action, RelocationType, Term};
use crate::memory::Memory;
use crate::text::Shown;
use crate::trace::{Bind, Details, EventKind, Name, Reloc, Slot};

impl Linker {
    /// The object that is mapped over `address`.
    pub fn object_at(&self, address: Addr) -> Option<ObjectId> {
        self.graph.containing(address)
    }

    /// The guest path of `id`, while it is loaded.
    pub fn path_of(&self, id: ObjectId) -> Option<&Path> {
        self.graph.get(id).map(|object| &*object.path)
    }

    /// The path of the object over `address`, and that address in the object's own terms.
    pub fn place_of(&self, address: Addr) -> Option<(&Path, u32)> {
        let object = &self.graph[self.object_at(address)?];
        Some((&object.path, address - object.base))
    }

    /// What the position-independent code of `id` reaches its slots from.
    pub fn got_of(&self, id: ObjectId) -> Option<Addr> {
        let object = self.graph.get(id)?;
        Some(object.base + object.dynamic.get(DT_PLTGOT)?)
    }

    /// The executable segments of `id`, as far as its file fills them.
    pub fn code_of(&self, id: ObjectId) -> Vec<Range<Addr>> {
        let Some(object) = self.graph.get(id) else { return Vec::new() };
        let code = object.headers.loads().filter(|load| load.p_flags & PF_X != 0);
        code.map(|load| object.base + load.p_vaddr..object.base + load.p_vaddr + load.p_filesz)
            .collect()
    }

    /// Whether `id` is the program.
    pub fn is_program(id: ObjectId) -> bool {
        id == Graph::PROGRAM
    }

    /// The events for binding `slot` at a call that is to return to `caller`.
    pub(super) fn lazy_events(
        &self,
        from: ObjectId,
        resolution: &Resolution,
        slot: Addr,
        caller: Addr,
        memory: &Memory,
    ) -> Vec<EventKind> {
        let event = |_| self.bind_event(from, resolution, slot, Some(caller), memory);
        self.options.tracing.map(event).into_iter().collect()
    }

    /// The events for pointing a lazy slot into its PLT entry, which is a relative relocation.
    pub(super) fn unbound_events(
        &self,
        fixup: &Fixup<'_>,
        unbound: Addr,
        memory: &Memory,
    ) -> Vec<EventKind> {
        let Some(details) = self.options.tracing else { return Vec::new() };
        let object = &self.graph[fixup.owner()];
        let reference =
            Reference::read(object, &object.symbols, fixup.entry.symbol, &object.image(memory))
                .ok();
        let mut events = Vec::new();
        if details.contains(Details::RELOCS)
            && let Some(relative) = RelocationType::dynamic(R_386_RELATIVE)
        {
            let term = |term| if term == Term::B { object.base.0 } else { unbound - object.base };
            let reloc = self.reloc(fixup, reference.as_ref(), relative, term, memory);
            events.push(EventKind::Reloc(Reloc { action: "lazy", ..reloc }));
        }
        events.extend(reference.map(|it| EventKind::Slot(self.slot(fixup, &it, unbound))));
        events
    }

    /// The events for applying `fixup`, whose terms are given by `term`.
    pub(super) fn fixup_events(
        &self,
        fixup: &Fixup<'_>,
        term: impl Fn(Term) -> u32,
        memory: &Memory,
    ) -> Vec<EventKind> {
        let Some(details) = self.options.tracing else { return Vec::new() };
        let resolution = fixup.resolution();
        let mut events = Vec::new();
        if details.contains(Details::RELOCS) {
            let reference = resolution.map(|it| &it.reference);
            events.push(EventKind::Reloc(self.reloc(fixup, reference, fixup.kind, term, memory)));
        }
        let Some(resolution) = resolution else { return events };
        let place = fixup.place();
        let slot =
            || self.slot(fixup, &resolution.reference, memory.get(place).unwrap_or(Addr::NULL));
        let function = resolution.definition.is_some_and(|found| is_function(found, memory));
        let to = || self.provider(resolution.definition);
        match fixup.kind.number {
            R_386_JMP_SLOT => events.extend([
                EventKind::Slot(slot()),
                self.bind_event(fixup.owner(), resolution, place, None, memory),
            ]),
            R_386_GLOB_DAT => events.push(EventKind::Slot(Slot { function, to: to(), ..slot() })),
            // A pointer in data, as in a vtable, is no GOT slot. Only the tracer hears of it.
            R_386_32 if function && details.contains(Details::CALLS) => {
                events.push(EventKind::Slot(slot()))
            }
            _ => {}
        }
        events
    }

    /// Completes and reports `events`, now that their field holds `value`. `resolved` is what an
    /// IFUNC's resolver returned, if there was one.
    pub(super) fn report_stored(&mut self, events: Vec<EventKind>, resolved: Addr, value: Addr) {
        for mut event in events {
            match &mut event {
                EventKind::Bind(bind) => bind.after = value.0,
                EventKind::Slot(slot) if !slot.is_jump_slot() => slot.value = value.0,
                EventKind::Reloc(reloc) => {
                    reloc.after = value.0;
                    let symbol =
                        reloc.terms.iter_mut().find(|(name, _)| *name == Term::S.to_string());
                    symbol.into_iter().for_each(|(_, term)| *term = term.wrapping_add(resolved.0));
                }
                _ => {}
            }
            self.events.push(event);
        }
    }

    fn reloc(
        &self,
        fixup: &Fixup<'_>,
        reference: Option<&Reference>,
        formula: &RelocationType,
        value: impl Fn(Term) -> u32,
        memory: &Memory,
    ) -> Reloc {
        let (object, place) = (&self.graph[fixup.owner()], fixup.place());
        let name = reference.map(|reference| Name::new(&reference.name.bytes));
        let (symbol, demangled) = name.map(|name| (name.symbol, name.demangled)).unzip();
        Reloc {
            kind: RelocationType::name(fixup.kind.number),
            object: object.path.clone(),
            place: place.0,
            symbol,
            demangled: demangled.flatten(),
            to: reference.and_then(|_| self.provider(fixup.definition())),
            formula: formula.to_string(),
            terms: formula.terms().map(|term| (term.to_string(), value(term))).collect(),
            action: match formula.action {
                Action::Store if formula.is_tls() && fixup.definition().is_none() => "none",
                Action::Nothing => "none",
                Action::Store => "store",
                Action::Indirect => "call",
                Action::Copy => "copy",
                Action::Descriptor => "descriptor",
            },
            before: memory.get(place).unwrap_or(0),
            after: 0,
        }
    }

    fn slot(&self, fixup: &Fixup<'_>, reference: &Reference, value: Addr) -> Slot {
        let object = &self.graph[fixup.owner()];
        Slot {
            name: Name::new(&reference.name.bytes),
            object: object.path.clone(),
            slot: fixup.place().0,
            kind: RelocationType::name(fixup.kind.number),
            value: value.0,
            to: None,
            function: true,
            imported: reference.symbol.is_undefined(),
        }
    }

    fn provider(&self, definition: Option<Definition>) -> Option<PathBuf> {
        self.path_of(definition?.object).map(PathBuf::from)
    }

    /// The event for binding `slot`, but for the value written. Only a lazy binding has a `caller`.
    fn bind_event(
        &self,
        from: ObjectId,
        resolution: &Resolution,
        slot: Addr,
        caller: Option<Addr>,
        memory: &Memory,
    ) -> EventKind {
        let Resolution { reference, definition } = resolution;
        let provider = definition.map(|definition| definition.object);
        let scope = self.scope_of(from, reference);
        let path = |&id: &ObjectId| self.graph[id].path.clone();
        let defines = |&&id: &&ObjectId| {
            let object = &self.graph[id];
            let found = self.search_object(object, reference, Class::Code, &object.image(memory));
            Some(id) != provider
                && found.is_ok_and(|found| found.is_some_and(|it| !it.is_private()))
        };
        let asked = match self.options.tracing.is_some_and(|it| it.contains(Details::SEARCHES)) {
            true => {
                scope.iter().position(|&id| Some(id) == provider).map_or(scope.len(), |at| at + 1)
            }
            false => 0,
        };
        let Name { symbol, demangled } = Name::new(&reference.name.bytes);
        EventKind::Bind(Bind {
            symbol,
            demangled,
            version: reference.version.as_ref().map(|version| Shown(&version.name).to_string()),
            from: path(&from),
            to: self.provider(*definition),
            lazy: caller.is_some(),
            slot: slot.0,
            before: memory.get(slot).unwrap_or(0),
            after: 0,
            caller: caller.map(|caller| caller.0),
            caller_at: None,
            ifunc: definition.filter(Definition::is_indirect).map(|resolver| resolver.value.0),
            chosen: None,
            shadowed: scope.iter().filter(defines).map(path).collect(),
            searched: scope[..asked].iter().map(path).collect(),
        })
    }

    /// The objects in which `reference` is looked for, each once.
    pub(super) fn scope_of(&self, from: ObjectId, reference: &Reference) -> Vec<ObjectId> {
        if reference.symbol.is_private() {
            return vec![from];
        }
        let is_symbolic =
            self.search.dialect == Dialect::Glibc && self.graph[from].dynamic.is_symbolic();
        let lists = self.graph.lists_of(from).flat_map(|list| list.iter().copied());
        let mut seen = HashSet::new();
        let scope = is_symbolic.then_some(from).into_iter().chain(lists);
        scope.filter(|&id| self.graph[id].stage >= Stage::Mapped && seen.insert(id)).collect()
    }
}

/// A label in assembly has no type. The PLT entry that stands for a function is not one itself.
fn is_function(definition: Definition, memory: &Memory) -> bool {
    !definition.symbol.is_undefined()
        && match definition.symbol.kind() {
            STT_FUNC | STT_GNU_IFUNC => true,
            STT_NOTYPE => memory.accessible(definition.value, 1, Prot::EXEC) == 1,
            _ => false,
        }
}
