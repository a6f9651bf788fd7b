//! The tables that a loader reads: symbols, hashes, versions, relocations and the dynamic section.

use std::collections::BTreeMap;

use goblin::elf::dynamic as tags;
use goblin::elf::section_header::{SHN_ABS, SHN_UNDEF};
use goblin::elf::sym::{STB_LOCAL, STT_TLS};
use goblin::elf::symver::VERSYM_HIDDEN;
use goblin::elf32::reloc::{SIZEOF_REL, SIZEOF_RELA, r_info};
use goblin::elf32::sym::Sym;
use zerocopy::IntoBytes;

use super::code::Assembler;
use super::link::{Linked, THREAD_IMAGE};
use super::object::{Hash, Home, Symbol};
use super::value::{GOT, Label};
use crate::elf::writer::DynamicSymbols;
use crate::elf::{DynamicEntry, Name};

/// Any section index but the special ones says that a symbol is defined.
const SOME_SECTION: u32 = 1;
/// The shape of every `DT_GNU_HASH`: small, so that chains are long.
const BUCKETS: u32 = 3;
const BLOOM_WORDS: u32 = 2;
const BLOOM_SHIFT: u32 = 6;

impl Symbol {
    fn bare_name(&self) -> &str {
        self.name.split('@').next().unwrap_or_default()
    }

    /// Its hash, if it belongs in `DT_GNU_HASH`.
    fn gnu_hash(&self) -> Option<u32> {
        let is_listed = self.binding != STB_LOCAL && !matches!(self.home, Home::Undefined);
        is_listed.then(|| Name::new(self.bare_name()).hash())
    }

    fn entry(&self, out: &Assembler) -> Sym {
        let origin = || if self.kind == STT_TLS { out.named(THREAD_IMAGE) } else { 0 };
        let (section, st_value) = match self.home {
            Home::Undefined => (SHN_UNDEF, 0),
            Home::Plt => (SHN_UNDEF, out.address(&Label::Plt(self.name.clone()))),
            Home::Label => (SOME_SECTION, out.named(&self.name) - origin()),
            Home::Absolute(value) => (SHN_ABS, value),
        };
        Sym {
            st_name: 0,
            st_value,
            st_size: self.size,
            st_info: self.binding << 4 | self.kind,
            st_other: self.visibility,
            st_shndx: section as u16,
        }
    }
}

impl Linked {
    pub(super) fn relocation_size(&self) -> u32 {
        (if self.object.is_rela { SIZEOF_RELA } else { SIZEOF_REL }) as u32
    }

    /// Writes the tables, and returns the dynamic section.
    pub(super) fn tables(&self, out: &mut Assembler) -> Vec<DynamicEntry> {
        let object = &self.object;
        // Local symbols must come first, and the GNU table wants its own last, by bucket.
        let mut symbols: Vec<_> = object.symbols.iter().collect();
        symbols.sort_by_key(|symbol| {
            (symbol.binding != STB_LOCAL, symbol.gnu_hash().map(|hash| hash % BUCKETS))
        });
        let mut table = self.symbol_table(&symbols, out);
        let mut entries: Vec<_> = (object.strings.iter())
            .map(|(tag, text)| DynamicEntry::new(*tag, table.add_string(text.as_bytes())))
            .collect();
        entries.extend(table.write(&mut out.image));
        if object.hash != Hash::SysV {
            let start = out.image.append(4, gnu_hash_table(&symbols).as_bytes());
            entries.push(DynamicEntry::new(tags::DT_GNU_HASH, start));
        }
        if object.hash == Hash::Gnu {
            entries.retain(|entry| u64::from(entry.tag) != tags::DT_HASH);
        }
        entries.extend(self.relocation_tables(&symbols, out));
        for (tag, value) in &object.tags {
            entries.retain(|entry| u64::from(entry.tag) != *tag);
            entries.extend(value.iter().map(|value| DynamicEntry::new(*tag, out.constant(value))));
        }
        entries.push(DynamicEntry::new(tags::DT_NULL, 0));
        entries
    }

    fn symbol_table(&self, symbols: &[&Symbol], out: &Assembler) -> DynamicSymbols {
        let object = &self.object;
        let mut table = DynamicSymbols::new();
        if !object.versions.is_empty() {
            table.define_version(object.path.as_bytes());
        }
        let defined: BTreeMap<_, _> = (object.versions.iter())
            .map(|name| (name.as_str(), table.define_version(name.as_bytes())))
            .collect();
        for (library, version) in &object.weak_versions {
            table.need_version_weakly(library.as_bytes(), version.as_bytes());
        }
        let first_needed = object
            .strings
            .iter()
            .find(|string| string.0 == tags::DT_NEEDED)
            .map(|string| &string.1);
        for symbol in symbols {
            let version = match symbol.name.split_once('@').map(|(_, version)| version) {
                None => DynamicSymbols::UNVERSIONED,
                Some(version) if version.starts_with('@') => defined[&version[1..]],
                Some(version) if defined.contains_key(version) => defined[version] | VERSYM_HIDDEN,
                Some(version) => {
                    let library = symbol.provider.as_ref().or(first_needed);
                    let library = library.expect("a version is needed from a library");
                    table.need_version(library.as_bytes(), version.as_bytes())
                }
            };
            table.add(symbol.bare_name().as_bytes(), version, symbol.entry(out));
        }
        table
    }

    /// `DT_JMPREL` directly follows the main table.
    fn relocation_tables(&self, symbols: &[&Symbol], out: &mut Assembler) -> Vec<DynamicEntry> {
        let (form, size_tag, entry_size_tag) = match self.object.is_rela {
            true => (tags::DT_RELA, tags::DT_RELASZ, tags::DT_RELAENT),
            false => (tags::DT_REL, tags::DT_RELSZ, tags::DT_RELENT),
        };
        let mut entries = Vec::new();
        let mut add = |tag, value| entries.push(DynamicEntry::new(tag, value));
        for is_plt in [false, true] {
            let start = out.image.align(4);
            for entry in self.object.relocations.iter().filter(|entry| entry.in_plt_table == is_plt)
            {
                let position = symbols.iter().position(|symbol| symbol.name == entry.symbol);
                let info = r_info(position.map_or(0, |position| position as u32 + 1), entry.kind);
                let words = [out.constant(&entry.place), info, out.constant(&entry.addend)];
                out.bytes(&words.as_bytes()[..self.relocation_size() as usize]);
            }
            match (out.here() - start, is_plt) {
                (0, _) => {}
                (size, false) => {
                    add(form, start);
                    add(size_tag, size);
                    add(entry_size_tag, self.relocation_size());
                }
                (size, true) => {
                    add(tags::DT_JMPREL, start);
                    add(tags::DT_PLTRELSZ, size);
                    add(tags::DT_PLTREL, form as u32);
                    add(tags::DT_PLTGOT, out.named(GOT));
                }
            }
        }
        entries
    }
}

fn gnu_hash_table(symbols: &[&Symbol]) -> Vec<u32> {
    let hashes: Vec<_> = symbols.iter().filter_map(|symbol| symbol.gnu_hash()).collect();
    let first = (1 + symbols.len() - hashes.len()) as u32;
    let (mut bloom, mut buckets) = ([0; BLOOM_WORDS as usize], [0; BUCKETS as usize]);
    let mut chains = Vec::new();
    for (position, &hash) in hashes.iter().enumerate() {
        bloom[(hash / 32 % BLOOM_WORDS) as usize] |=
            1 << (hash % 32) | 1 << ((hash >> BLOOM_SHIFT) % 32);
        let bucket = &mut buckets[(hash % BUCKETS) as usize];
        if *bucket == 0 {
            *bucket = first + position as u32;
        }
        let is_last = hashes.get(position + 1).is_none_or(|next| next % BUCKETS != hash % BUCKETS);
        chains.push(hash & !1 | u32::from(is_last));
    }
    [&[BUCKETS, first, BLOOM_WORDS, BLOOM_SHIFT][..], &bloom, &buckets, &chains].concat()
}
