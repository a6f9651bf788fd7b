//! Why a lookup ends where it does, and the lookup of a name that no relocation asks for.
//!
//! The winner is always the one that [`lookup`](super::lookup) found. This only finds the words.

use std::collections::HashSet;
use std::sync::Arc;

use goblin::elf::sym::{STB_GLOBAL, STB_GNU_UNIQUE, STB_WEAK, STT_TLS, STV_DEFAULT};
use goblin::elf::symver::VERSYM_HIDDEN;
use goblin::elf32::sym::Sym;
use jmpslot_syscalls::abi::Addr;

use super::graph::Graph;
use super::inventory::Inventory;
use super::linker::Linker;
use super::lookup::{Class, Definition, Reference, is_bindable};
use super::object::{Object, ObjectId};
use crate::elf::relocation::RelocationType;
use crate::elf::{Name, Symbol, Version};
use crate::link::{Candidate, Lookup, Verdict};
use crate::memory::Memory;
use crate::text::Shown;
use crate::trace;

/// What a name stands for.
#[derive(Clone, Copy)]
pub enum Export {
    /// A function or variable.
    At(Addr),
    /// What this IFUNC resolver returns.
    ResultOf(Addr),
    /// A variable with an address in each thread.
    ThreadLocal,
}

impl Export {
    /// What `symbol` means in an object at `base`.
    pub fn of(symbol: Symbol, base: Addr) -> Self {
        let address = if symbol.is_absolute() { Addr::NULL } else { base } + symbol.0.st_value;
        match symbol.kind() {
            STT_TLS => Self::ThreadLocal,
            goblin::elf::sym::STT_GNU_IFUNC => Self::ResultOf(address),
            _ => Self::At(address),
        }
    }
}

/// One lookup, and the types of the relocations that share it.
struct Search {
    from: ObjectId,
    reference: Reference,
    class: Class,
    winner: Option<Definition>,
    kinds: Vec<String>,
}

impl Inventory<'_> {
    /// Explains each lookup of `wanted`, which is `name`, `name@version` or a demangled name.
    pub fn explain(&mut self, wanted: &str) -> Vec<Lookup> {
        let (name, version) = split_version(wanted);
        let is_wanted = |reference: &Reference| {
            let trace::Name { symbol, demangled, .. } = trace::Name::new(&reference.name.bytes);
            let has = |version: &str| {
                reference.version.as_ref().is_some_and(|it| it.name == version.as_bytes())
            };
            (symbol == name || demangled.as_deref() == Some(name)) && version.is_none_or(has)
        };
        let mut searches: Vec<Search> = Vec::new();
        for &from in &self.objects {
            let first = searches.len();
            for (fixup, resolution) in self.references(from) {
                let (reference, winner) = (&resolution.reference, resolution.definition);
                if !is_wanted(reference) {
                    continue;
                }
                let (class, kind) =
                    (Class::of(fixup.kind), RelocationType::name(fixup.kind.number));
                let is_same = |other: &&mut Search| {
                    (&other.reference.name.bytes, &other.reference.version)
                        == (&reference.name.bytes, &reference.version)
                        && other.winner.map(|it| it.value) == winner.map(|it| it.value)
                };
                match searches[first..].iter_mut().find(is_same) {
                    Some(same) if same.kinds.contains(&kind) => {}
                    Some(same) => same.kinds.push(kind),
                    None => {
                        let (reference, kinds) = (reference.clone(), vec![kind]);
                        searches.push(Search { from, reference, class, winner, kinds });
                    }
                }
            }
        }
        if searches.is_empty() {
            searches.push(self.imagine(name, version));
        }
        let referrers =
            searches.iter().filter(|it| !it.kinds.is_empty()).map(|it| it.from).collect();
        searches.iter().map(|search| self.lookup(search, &referrers)).collect()
    }

    /// The lookup that a call from the program would need.
    fn imagine(&mut self, name: &str, version: Option<&str>) -> Search {
        let version = version.map(|name| Version {
            name: name.into(),
            file: None,
            weak: false,
            hidden: false,
        });
        let symbol = Symbol(Sym { st_info: STB_GLOBAL << 4, ..Sym::default() });
        let reference = Reference { name: Name::new(name), version: version.map(Arc::new), symbol };
        let (from, class) = (Graph::PROGRAM, Class::Code);
        let winner = self.linker.resolve(from, &reference, class, self.memory).ok().flatten();
        Search { from, reference, class, winner, kinds: Vec::new() }
    }

    fn lookup(&self, search: &Search, referrers: &HashSet<ObjectId>) -> Lookup {
        let Search { from, reference, winner, .. } = search;
        let mut ids = self.linker.scope_of(*from, reference);
        // A unique symbol can come from outside the scope.
        ids.extend(winner.map(|it| it.object).filter(|id| !ids.contains(id)));
        let mut scope: Vec<Candidate> = Vec::new();
        let (mut has_rival, mut is_early) = (false, true);
        for id in ids {
            let offers = offers(&self.linker.graph[id], &reference.name, self.memory);
            is_early &= winner.is_none_or(|winner| winner.object != id);
            let verdict = match winner.filter(|winner| winner.object == id) {
                Some(winner) if winner.symbol.is_undefined() => Verdict::ChosenPltEntry,
                Some(_) if reference.symbol.is_private() => Verdict::ChosenOwn,
                Some(_) if has_rival && reference.symbol.visibility() != STV_DEFAULT => {
                    Verdict::ChosenOwn
                }
                Some(winner) if has_rival && winner.is_unique() => Verdict::ChosenUnique,
                Some(_) => Verdict::Chosen,
                None => match self.pass_over(id, search, &offers, is_early) {
                    // A GNU hash table leaves undefined symbols out.
                    Verdict::NoSuchName if referrers.contains(&id) => Verdict::Undefined,
                    verdict => verdict,
                },
            };
            has_rival |= verdict == Verdict::Shadowed;
            let taken = winner.filter(|winner| winner.object == id).map(|winner| winner.symbol);
            let offers = offers.iter().filter(|Offer { symbol, .. }| {
                !symbol.is_undefined() && taken.is_none_or(|taken| taken == *symbol)
            });
            scope.push(Candidate {
                object: self.name(id).unwrap_or_default(),
                verdict,
                offers: offers.map(|offer| offer.spell(&reference.name)).collect(),
            });
        }
        Lookup {
            from: self.names[from].clone(),
            symbol: Shown(&reference.name.bytes).to_string(),
            version: reference.version.as_ref().map(|version| Shown(&version.name).to_string()),
            kinds: search.kinds.clone(),
            weak: reference.is_weak(),
            to: winner.and_then(|winner| self.name(winner.object)),
            scope,
        }
    }

    /// Why `id` does not win. If `is_early`, it comes before the one that does.
    fn pass_over(
        &self,
        id: ObjectId,
        search: &Search,
        offers: &[Offer],
        is_early: bool,
    ) -> Verdict {
        if search.class == Class::Original && id == Graph::PROGRAM {
            return Verdict::CopyTarget;
        }
        let object = &self.linker.graph[id];
        let image = object.image(self.memory);
        let found = self.linker.search_object(object, &search.reference, search.class, &image);
        let mut defined = offers.iter().filter(|offer| !offer.symbol.is_undefined());
        match found.ok().flatten() {
            Some(symbol) if symbol.is_private() => Verdict::Hidden,
            Some(symbol) if symbol.is_undefined() => Verdict::Undefined,
            Some(symbol) => match symbol.binding() {
                STB_WEAK if is_early && self.linker.options.strong_beats_weak => Verdict::Weak,
                STB_GLOBAL | STB_WEAK | STB_GNU_UNIQUE => Verdict::Shadowed,
                _ => Verdict::Unusable,
            },
            None if offers.is_empty() => Verdict::NoSuchName,
            None if defined.clone().next().is_none() => Verdict::Undefined,
            None if defined.any(|offer| is_bindable(&offer.symbol)) => Verdict::WrongVersion,
            None => Verdict::Unusable,
        }
    }
}

impl Linker {
    /// What `dlsym` or `dlvsym` would find for `name` or `name@version`, in any loaded object.
    pub fn export(&self, wanted: &str, memory: &Memory) -> Option<Export> {
        let (name, version) = split_version(wanted);
        let name = Name::new(name);
        let fits = |offer: &Offer| match version {
            Some(version) => offer.version.is_some_and(|it| it.name == version.as_bytes()),
            None => offer.is_default,
        };
        let is_public = |symbol: &Symbol| !symbol.is_undefined() && !symbol.is_private();
        self.mapped_objects().into_iter().find_map(|id| {
            let object = &self.graph[id];
            let symbols =
                offers(object, &name, memory).into_iter().filter(fits).map(|it| it.symbol);
            symbols.filter(is_bindable).find(is_public).map(|it| Export::of(it, object.base))
        })
    }
}

/// An entry of a dynamic symbol table.
struct Offer<'a> {
    symbol: Symbol,
    version: Option<&'a Version>,
    is_default: bool,
}

impl Offer<'_> {
    fn spell(&self, name: &Name) -> String {
        let at = if self.is_default && self.version.is_some_and(|it| it.file.is_none()) {
            "@@"
        } else {
            "@"
        };
        let version = self.version.map(|version| format!("{at}{}", Shown(&version.name)));
        format!("{}{}", Shown(&name.bytes), version.unwrap_or_default())
    }
}

/// The entries for `name` that the hash table of `object` leads to.
fn offers<'a>(object: &'a Object, name: &Name, memory: &Memory) -> Vec<Offer<'a>> {
    let image = object.image(memory);
    let offer = |(index, symbol)| {
        let entry = object.symbols.version_entry(index, &image).ok().flatten();
        let is_default = entry.is_none_or(|entry| entry & VERSYM_HIDDEN == 0);
        let version = entry.and_then(|entry| object.versions.get(entry)).map(Arc::as_ref);
        Offer { symbol, version, is_default }
    };
    object.symbols.named(name, &image).unwrap_or_default().into_iter().map(offer).collect()
}

fn split_version(text: &str) -> (&str, Option<&str>) {
    match text.split_once('@') {
        Some((name, version)) => (name, Some(version.trim_start_matches('@'))),
        None => (text, None),
    }
}
