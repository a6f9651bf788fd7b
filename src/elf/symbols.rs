//! The dynamic symbol table, and its two kinds of hash table.

use std::ops::{ControlFlow, Range};

use goblin::elf::dynamic::{DT_GNU_HASH, DT_HASH, DT_STRTAB, DT_SYMTAB, DT_VERSYM};
use goblin::elf::section_header::{SHN_ABS, SHN_UNDEF};
use goblin::elf32::sym::{self, SIZEOF_SYM, Sym};
use zerocopy::{FromBytes, IntoBytes};

use super::{Dynamic, Image, Unreadable};

/// A longer hash chain is a cycle, or runs through memory that is no table.
const LONGEST_CHAIN: usize = 1 << 20;

/// One entry of a symbol table.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Symbol(pub Sym);

impl Symbol {
    /// An `STB_` constant.
    pub fn binding(&self) -> u8 {
        sym::st_bind(self.0.st_info)
    }

    /// An `STT_` constant.
    pub fn kind(&self) -> u8 {
        sym::st_type(self.0.st_info)
    }

    /// An `STV_` constant.
    pub fn visibility(&self) -> u8 {
        self.0.st_other & 3
    }

    /// Whether it is in no section. It may still have a value: the program's PLT entry for it.
    pub fn is_undefined(&self) -> bool {
        u32::from(self.0.st_shndx) == SHN_UNDEF
    }

    /// Whether its value does not move with the object.
    pub fn is_absolute(&self) -> bool {
        u32::from(self.0.st_shndx) == SHN_ABS
    }

    /// Whether other objects cannot see it.
    pub fn is_private(&self) -> bool {
        self.binding() == sym::STB_LOCAL
            || matches!(self.visibility(), sym::STV_HIDDEN | sym::STV_INTERNAL)
    }
}

/// A name to look up, with its hash.
#[derive(Clone, Debug)]
pub struct Name {
    /// The name.
    pub bytes: Vec<u8>,
    gnu_hash: u32,
}

impl Name {
    /// Hashes `bytes`.
    pub fn new(bytes: impl Into<Vec<u8>>) -> Self {
        let bytes = bytes.into();
        let gnu_hash = bytes
            .iter()
            .fold(5381u32, |hash, &byte| hash.wrapping_mul(33).wrapping_add(byte.into()));
        Self { bytes, gnu_hash }
    }
}

/// The hash of `DT_HASH` and of version names.
pub(super) fn sysv_hash(name: &[u8]) -> u32 {
    name.iter().fold(0u32, |hash, &byte| {
        let mixed = (hash << 4).wrapping_add(byte.into());
        (mixed ^ (mixed >> 24 & 0xf0)) & 0x0fff_ffff
    })
}

/// Where an object's symbols are, as virtual addresses.
#[derive(Clone, Copy, Debug, Default)]
pub struct SymbolTable {
    /// `DT_SYMTAB`
    pub symbols: u32,
    /// `DT_STRTAB`
    pub strings: u32,
    /// `DT_VERSYM`
    pub versions: Option<u32>,
    hash: Option<HashTable>,
}

#[derive(Clone, Copy, Debug)]
enum HashTable {
    Gnu { header: GnuHeader, bloom: u32 },
    SysV { bucket_count: u32, buckets: u32 },
}

#[derive(Clone, Copy, Debug, FromBytes, IntoBytes)]
#[repr(C)]
struct GnuHeader {
    bucket_count: u32,
    first_symbol: u32,
    bloom_words: u32,
    bloom_shift: u32,
}

impl SymbolTable {
    /// Finds the tables. The GNU hash table wins where there are both.
    pub fn read(dynamic: &Dynamic, image: &impl Image) -> Result<Self, Unreadable> {
        let hash = match (dynamic.get(DT_GNU_HASH), dynamic.get(DT_HASH)) {
            (Some(at), _) => {
                Some(HashTable::Gnu { header: image.get(at)?, bloom: word_after(at, 4) })
            }
            (None, Some(at)) => {
                Some(HashTable::SysV { bucket_count: image.get(at)?, buckets: word_after(at, 2) })
            }
            (None, None) => None,
        };
        let [symbols, strings] = [DT_SYMTAB, DT_STRTAB].map(|tag| dynamic.get(tag).unwrap_or(0));
        Ok(Self { symbols, strings, versions: dynamic.get(DT_VERSYM), hash })
    }

    /// The symbol at `index`. Like ld.so, it knows no upper bound.
    pub fn symbol(&self, index: u32, image: &impl Image) -> Result<Symbol, Unreadable> {
        image.record(self.symbols.wrapping_add(index.wrapping_mul(SIZEOF_SYM as u32))).map(Symbol)
    }

    /// The name of `symbol`.
    pub fn name(&self, symbol: &Symbol, image: &impl Image) -> Result<Vec<u8>, Unreadable> {
        image.string(self.strings.wrapping_add(symbol.0.st_name))
    }

    /// The `DT_VERSYM` entry for the symbol at `index`.
    pub fn version_entry(&self, index: u32, image: &impl Image) -> Result<Option<u16>, Unreadable> {
        self.versions.map(|table| image.element(table, index)).transpose()
    }

    /// The symbols called `name`, one for each version, with their indices.
    pub fn named(&self, name: &Name, image: &impl Image) -> Result<Vec<(u32, Symbol)>, Unreadable> {
        let mut found = Vec::new();
        let consider = |index| {
            let symbol = self.symbol(index, image)?;
            if self.name(&symbol, image)? == name.bytes {
                found.push((index, symbol));
            }
            Ok(())
        };
        match self.hash {
            Some(HashTable::Gnu { header, bloom }) => {
                walk_gnu(header, bloom, name.gnu_hash, image, consider)?
            }
            Some(HashTable::SysV { bucket_count, buckets }) => {
                walk_sysv(bucket_count, buckets, sysv_hash(&name.bytes), image, consider)?;
            }
            None => {}
        }
        Ok(found)
    }

    /// Every symbol that the hash table covers and that can be read, with its index.
    pub fn all(&self, image: &impl Image) -> Vec<(u32, Symbol)> {
        let indices = self.hashed_indices(image).unwrap_or_default().take(LONGEST_CHAIN);
        indices.map_while(|index| Some((index, self.symbol(index, image).ok()?))).collect()
    }

    fn hashed_indices(&self, image: &impl Image) -> Result<Range<u32>, Unreadable> {
        let (header, bloom) = match self.hash {
            Some(HashTable::Gnu { header, bloom }) => (header, bloom),
            Some(HashTable::SysV { buckets, .. }) => {
                return Ok(1..image.get(buckets.wrapping_sub(4))?);
            }
            None => return Ok(0..0),
        };
        // The table ends with the chain that starts last.
        let buckets = word_after(bloom, header.bloom_words);
        let mut starts = (0..header.bucket_count)
            .take(LONGEST_CHAIN)
            .map(|bucket| image.element(buckets, bucket));
        let last = starts.try_fold(0, |last: u32, start| start.map(|start| last.max(start)))?;
        let mut end = 0;
        follow(last, |index| {
            end = index.wrapping_add(1);
            let link: u32 = image.element(
                word_after(buckets, header.bucket_count),
                index.wrapping_sub(header.first_symbol),
            )?;
            Ok(if link & 1 == 0 { ControlFlow::Continue(end) } else { ControlFlow::Break(()) })
        })?;
        Ok(header.first_symbol..end)
    }
}

fn walk_gnu(
    header: GnuHeader,
    bloom: u32,
    hash: u32,
    image: &impl Image,
    mut consider: impl FnMut(u32) -> Result<(), Unreadable>,
) -> Result<(), Unreadable> {
    let Some(bucket) = hash.checked_rem(header.bucket_count) else { return Ok(()) };
    let filter: u32 = image.element(bloom, (hash / 32) & header.bloom_words.wrapping_sub(1))?;
    if filter.wrapping_shr(hash) & filter.wrapping_shr(hash.wrapping_shr(header.bloom_shift)) & 1
        == 0
    {
        return Ok(());
    }
    let buckets = word_after(bloom, header.bloom_words);
    let chains = word_after(buckets, header.bucket_count);
    follow(image.element(buckets, bucket)?, |index| {
        let link: u32 = image.element(chains, index.wrapping_sub(header.first_symbol))?;
        if link | 1 == hash | 1 {
            consider(index)?;
        }
        Ok(if link & 1 == 0 {
            ControlFlow::Continue(index.wrapping_add(1))
        } else {
            ControlFlow::Break(())
        })
    })
}

fn walk_sysv(
    bucket_count: u32,
    buckets: u32,
    hash: u32,
    image: &impl Image,
    mut consider: impl FnMut(u32) -> Result<(), Unreadable>,
) -> Result<(), Unreadable> {
    let Some(bucket) = hash.checked_rem(bucket_count) else { return Ok(()) };
    let mut seen = std::collections::HashSet::new();
    follow(image.element(buckets, bucket)?, |index| {
        if !seen.insert(index) {
            return Ok(ControlFlow::Break(()));
        }
        consider(index)?;
        image.element(word_after(buckets, bucket_count), index).map(ControlFlow::Continue)
    })
}

/// Follows a chain of symbol indices, which ends at index 0.
fn follow(
    mut index: u32,
    mut step: impl FnMut(u32) -> Result<ControlFlow<(), u32>, Unreadable>,
) -> Result<(), Unreadable> {
    for _ in 0..LONGEST_CHAIN {
        if index == 0 {
            break;
        }
        index = step(index)?.continue_value().unwrap_or(0);
    }
    Ok(())
}

fn word_after(address: u32, words: u32) -> u32 {
    address.wrapping_add(words.wrapping_mul(4))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_hashes_give_the_published_values() {
        assert_eq!(Name::new("printf").gnu_hash, 0x156b_2bb8);
        assert_eq!(sysv_hash(b"printf"), 0x0779_05a6);
        assert_eq!(sysv_hash(b"GLIBC_2.0"), 0x0d69_6910);
    }
}
