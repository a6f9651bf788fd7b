//! Finding the definition that a reference means, by ld.so's rules.
//!
//! The tables are read from guest memory each time, so a guest that changes
//! them changes the result, as on Linux.

use std::fmt;
use std::sync::Arc;

use goblin::elf::reloc::{R_386_COPY, R_386_JMP_SLOT};
use goblin::elf::sym::{
    self, STB_GLOBAL, STB_GNU_UNIQUE, STB_WEAK, STT_GNU_IFUNC, STT_TLS, STV_PROTECTED,
};
use goblin::elf::symver::{VERSYM_HIDDEN, VERSYM_VERSION};
use jmpslot_syscalls::abi::Addr;

use super::graph::Graph;
use super::linker::Linker;
use super::object::{Object, ObjectId, Stage};
use super::search::Dialect;
use crate::elf::relocation::RelocationType;
use crate::elf::{Image, Name, Symbol, SymbolTable, Unreadable, Version};
use crate::memory::{BadAddress, Memory};
use crate::text::Shown;

const BINDABLE_TYPES: [u8; 6] =
    [sym::STT_NOTYPE, sym::STT_OBJECT, sym::STT_FUNC, sym::STT_COMMON, STT_TLS, STT_GNU_IFUNC];

/// Whether `symbol` has a value and a type that a reference can be bound to.
pub fn is_bindable(symbol: &Symbol) -> bool {
    symbol.has_value() && BINDABLE_TYPES.contains(&symbol.kind())
}

/// A symbol as an object refers to it.
#[derive(Clone, Debug)]
pub struct Reference {
    pub name: Name,
    pub version: Option<Arc<Version>>,
    pub symbol: Symbol,
}

/// A symbol as an object defines it.
#[derive(Clone, Copy, Debug)]
pub struct Definition {
    pub object: ObjectId,
    pub symbol: Symbol,
    /// Its address, or for a TLS symbol its offset in the object's block.
    pub value: Addr,
}

/// What a relocation can use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    /// Any definition, and the PLT entry that stands for a function in a non-PIE program.
    Address,
    /// The real thing, never that PLT entry.
    Code,
    /// The original of a variable that the program has a copy of.
    Original,
}

/// A lookup.
#[derive(Clone, Copy)]
pub struct Query<'a> {
    pub from: ObjectId,
    pub reference: &'a Reference,
    pub class: Class,
    /// The only objects in the scope that need be asked, if that is known.
    pub shortlist: Option<&'a [ObjectId]>,
}

impl Class {
    pub fn of(kind: &RelocationType) -> Self {
        match kind.number {
            R_386_COPY => Self::Original,
            R_386_JMP_SLOT => Self::Code,
            _ if kind.is_tls() => Self::Code,
            _ => Self::Address,
        }
    }
}

impl Reference {
    /// Reads the symbol at `index` in `table`, which is that of `object`.
    pub fn read(
        object: &Object,
        table: &SymbolTable,
        index: u32,
        image: &impl Image,
    ) -> Result<Self, Unreadable> {
        let symbol = table.symbol(index, image)?;
        let version = table
            .version_entry(index, image)?
            .and_then(|entry| object.versions.get(entry))
            .cloned();
        Ok(Self { name: Name::new(table.name(&symbol, image)?), version, symbol })
    }

    /// The strings that a report of it copies.
    pub fn strings(&self) -> impl Iterator<Item = &Vec<u8>> {
        let of_version =
            self.version.iter().flat_map(|version| version.file.iter().chain([&version.name]));
        of_version.chain([&self.name.bytes])
    }

    /// Whether having no definition is no error.
    pub fn is_weak(&self) -> bool {
        self.symbol.binding() == STB_WEAK
    }
}

/// `name` or `name@version`.
impl fmt::Display for Reference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", Shown(&self.name.bytes))?;
        self.version.iter().try_for_each(|version| write!(f, "@{}", Shown(&version.name)))
    }
}

impl Definition {
    pub fn new(id: ObjectId, object: &Object, symbol: Symbol) -> Self {
        let base =
            if symbol.is_absolute() || symbol.kind() == STT_TLS { Addr::NULL } else { object.base };
        Self { object: id, symbol, value: base + symbol.0.st_value }
    }

    /// Whether the value is a function that returns the real one.
    pub fn is_indirect(&self) -> bool {
        self.symbol.kind() == STT_GNU_IFUNC && !self.symbol.is_undefined()
    }

    pub fn is_unique(&self) -> bool {
        self.symbol.binding() == STB_GNU_UNIQUE
    }
}

impl Linker {
    /// The definition that `reference` in `from` binds to.
    pub(super) fn resolve(
        &mut self,
        from: ObjectId,
        reference: &Reference,
        class: Class,
        memory: &Memory,
    ) -> Result<Option<Definition>, BadAddress> {
        let shortlist = self.index.shortlist(&reference.name, from, &self.graph, memory);
        let query = Query { from, reference, class, shortlist: shortlist.as_deref() };
        // Nothing overrides a protected symbol, but its address is still the program's PLT entry for it.
        let is_protected =
            reference.symbol.visibility() == STV_PROTECTED && self.search.dialect == Dialect::Glibc;
        if reference.symbol.is_private()
            || (is_protected
                && self
                    .search_scope(Query { class: Class::Code, ..query }, memory)?
                    .is_some_and(|real| real.object != from))
        {
            return Ok(Some(Definition::new(from, &self.graph[from], reference.symbol)));
        }
        self.resolve_global(query, memory)
    }

    /// The same, whatever the binding and visibility of the reference itself.
    pub(super) fn resolve_global(
        &mut self,
        query: Query<'_>,
        memory: &Memory,
    ) -> Result<Option<Definition>, BadAddress> {
        let Query { from, reference, class, .. } = query;
        let found = self.search_scope(query, memory)?;
        if self.search.dialect == Dialect::Musl {
            return Ok(found);
        }
        let namespace = self.graph[from].namespace;
        Ok(found.map(|found| match self.graph.namespaces.get_mut(&namespace) {
            Some(namespace) if found.is_unique() && class != Class::Original => {
                *namespace.unique.entry(reference.name.bytes.clone()).or_insert(found)
            }
            _ => found,
        }))
    }

    fn search_scope(
        &self,
        query: Query<'_>,
        memory: &Memory,
    ) -> Result<Option<Definition>, BadAddress> {
        let Query { from, reference, class, shortlist } = query;
        let whole = self.graph.lists_of(from).filter(|_| shortlist.is_none()).map(|list| &list[..]);
        let scope = shortlist.into_iter().chain(whole).flatten().copied();
        let is_symbolic =
            self.search.dialect == Dialect::Glibc && self.graph[from].dynamic.is_symbolic();
        let mut weak = None;
        for id in is_symbolic.then_some(from).into_iter().chain(scope) {
            let object = &self.graph[id];
            if object.stage < Stage::Mapped || (class == Class::Original && id == Graph::PROGRAM) {
                continue;
            }
            let found = self.search_object(object, reference, class, &object.image(memory));
            let Some(symbol) = found.map_err(|unreadable| object.fault(unreadable))? else {
                continue;
            };
            match symbol.binding() {
                _ if symbol.is_private() => {}
                STB_WEAK if self.options.strong_beats_weak => {
                    weak = weak.or(Some(Definition::new(id, object, symbol)))
                }
                STB_GLOBAL | STB_WEAK | STB_GNU_UNIQUE => {
                    return Ok(Some(Definition::new(id, object, symbol)));
                }
                _ => {}
            }
        }
        Ok(weak)
    }

    pub(super) fn search_object(
        &self,
        object: &Object,
        reference: &Reference,
        class: Class,
        image: &impl Image,
    ) -> Result<Option<Symbol>, Unreadable> {
        let mut later_versions = Vec::new();
        for (index, symbol) in object.symbols.named(&reference.name, image)? {
            if !is_bindable(&symbol) || (class == Class::Code && symbol.is_undefined()) {
                continue;
            }
            let Some(entry) = object.symbols.version_entry(index, image)? else {
                return Ok(Some(symbol));
            };
            let is_default = entry & VERSYM_HIDDEN == 0;
            let is_match = match (&reference.version, object.versions.get(entry)) {
                _ if self.search.dialect == Dialect::Musl => is_default,
                (Some(wanted), Some(offered)) => wanted.name == offered.name,
                (Some(wanted), None) => is_default && !wanted.hidden,
                // A reference from before the library had versions means its first, which has index 2.
                (None, _) => entry & VERSYM_VERSION <= 2,
            };
            if is_match {
                return Ok(Some(symbol));
            }
            if reference.version.is_none() && is_default {
                later_versions.push(symbol);
            }
        }
        Ok(later_versions.pop().filter(|_| later_versions.is_empty()))
    }
}
