//! Finding the references that cannot reach their targets directly.
//!
//! As in any non-PIE program, a library's function is called through the PLT,
//! whose entry is also its address. A library's variable that is named by
//! address is copied into the program, and the library then uses the copy.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;

use goblin::elf32::sym::STT_OBJECT;

use super::input::{Input, Site};
use super::libraries::{Import, Libraries};
use super::symbols::{SymbolId, Symbols, Target};
use crate::elf::relocation::{GotEntry, Term};
use crate::error::Error;
use crate::text::Shown;

pub const WORD: u32 = 4;
pub const PLT_ENTRY: u32 = 16;
/// The dynamic section's address, the link map and the resolver.
const RESERVED_WORDS: u32 = 3;

/// Keys in the order in which they were first added, each with a number of units to itself.
pub struct Slots<K> {
    pub keys: Vec<K>,
    starts: HashMap<K, u32>,
    pub units: u32,
}

/// What identifies a library's variable under all its names: the library, and its address there.
pub type Variable = (usize, u32);

#[derive(Default)]
pub struct Indirection {
    /// The GOT's entries after the PLT's slots, in words.
    pub got: Slots<(GotEntry, Target)>,
    pub plt: Slots<Target>,
    /// The imported functions whose PLT entry is their address.
    pub canonical: HashSet<Target>,
    /// For each variable that is copied, the import that names it.
    pub copies: Vec<usize>,
    pub copied: HashSet<Variable>,
}

impl<K> Default for Slots<K> {
    fn default() -> Self {
        Self { keys: Vec::new(), starts: HashMap::new(), units: 0 }
    }
}

impl<K: Copy + Eq + Hash> Slots<K> {
    fn add(&mut self, key: K, units: u32) {
        self.starts.entry(key).or_insert_with(|| {
            self.keys.push(key);
            self.units += units;
            self.units - units
        });
    }

    pub fn start(&self, key: K) -> Option<u32> {
        self.starts.get(&key).copied()
    }
}

impl Import {
    pub fn variable(&self) -> Option<Variable> {
        (self.symbol.kind() == STT_OBJECT).then_some((self.library, self.symbol.0.st_value))
    }
}

impl Indirection {
    /// Checks every relocation, and makes room for what it needs.
    pub fn plan(
        inputs: &[Input],
        symbols: &mut Symbols,
        libraries: &Libraries,
    ) -> Result<Self, Error> {
        let mut plan = Self::default();
        let mut indirect = Vec::new();
        for (input, file) in inputs.iter().enumerate() {
            for site in file.sites() {
                let target =
                    symbols.target(SymbolId { input, index: site.entry.symbol as usize }, inputs);
                plan.add(site, target, inputs, symbols)?;
                indirect.extend(Symbols::is_indirect(target, inputs).then_some(target));
            }
        }
        // These come last, because their resolvers may call through the other entries.
        indirect.into_iter().for_each(|target| plan.plt.add(target, 1));

        let aliases: Vec<_> = plan
            .copies
            .iter()
            .flat_map(|&import| libraries.aliases(&symbols.imports[import]))
            .collect();
        for alias in aliases {
            if !symbols.globals.contains_key(&alias.name) {
                symbols.add_import(alias.name.clone(), alias);
            }
        }
        Ok(plan)
    }

    fn add(
        &mut self,
        site: Site<'_>,
        target: Target,
        inputs: &[Input],
        symbols: &Symbols,
    ) -> Result<(), Error> {
        let kind = site.kind()?;
        let name = Shown(&site.symbol().name);
        let needs_address = kind.uses(Term::S) || kind.uses(Term::L);
        if (needs_address || kind.got.is_some())
            && symbols.is_tls(target, inputs) == Some(!kind.is_tls())
        {
            let is = if kind.is_tls() { "is not" } else { "is" };
            return Err(site.refusal(format!(
                "names {name}, which {is} thread-local; declare it alike in every file"
            )));
        }
        if let Some(entry) = kind.got {
            self.got.add(Self::got_key(entry, target), entry.words());
        }
        let (Target::Imported(import), true) = (target, needs_address) else { return Ok(()) };
        if kind.is_tls() {
            return Err(site.refusal(format!("takes {name} to be the program's, but a library has it; use the initial-exec TLS model")));
        }
        match symbols.imports[import].variable() {
            Some(variable) => self.copies.extend(self.copied.insert(variable).then_some(import)),
            None => {
                self.plt.add(target, 1);
                self.canonical.extend((!kind.uses(Term::P)).then_some(target));
            }
        }
        Ok(())
    }

    /// The offset in the GOT of an entry that was planned.
    pub fn got_offset(&self, entry: GotEntry, target: Target) -> u32 {
        self.slot_offset(self.plt.units + self.got.start(Self::got_key(entry, target)).unwrap_or(0))
    }

    /// The offset in the GOT of the slot of PLT entry `index`.
    pub fn slot_offset(&self, index: u32) -> u32 {
        WORD * (RESERVED_WORDS + index)
    }

    pub fn got_size(&self) -> u32 {
        self.slot_offset(self.plt.units + self.got.units)
    }

    /// With the first entry, which calls the resolver.
    pub fn plt_size(&self) -> u32 {
        if self.plt.units == 0 { 0 } else { PLT_ENTRY * (1 + self.plt.units) }
    }

    /// One entry for the program's TLS block serves all its variables.
    fn got_key(entry: GotEntry, target: Target) -> (GotEntry, Target) {
        (entry, if entry == GotEntry::OwnBlock { Target::Absent } else { target })
    }
}
