//! The dynamic symbol table, and its two kinds of hash table.

use goblin::elf::dynamic::{DT_GNU_HASH, DT_HASH, DT_STRTAB, DT_SYMTAB, DT_VERSYM};
use goblin::elf::section_header::{SHN_ABS, SHN_UNDEF};
use goblin::elf32::sym::{self, Sym};
use rustc_hash::FxHashSet;
use zerocopy::{FromBytes, IntoBytes};

use super::limits::{LONGEST_CHAIN, LONGEST_NAME};
use super::{Dynamic, Image, Unreadable};

/// A table that leads to more symbols or buckets than this is not listed whole.
const MOST_LISTED: usize = 1 << 20;
/// How many bytes of names one lookup may compare.
const MOST_COMPARED: usize = 16 * LONGEST_NAME;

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

    /// Whether a reference can be bound to it. A value of 0 means none, except as a number or a TLS offset.
    pub fn has_value(&self) -> bool {
        self.0.st_value != 0 || self.is_absolute() || self.kind() == sym::STT_TLS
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

    /// The hash of `DT_GNU_HASH`.
    pub fn hash(&self) -> u32 {
        self.gnu_hash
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
        let [st_name, st_value, st_size, rest]: [u32; 4] = image.element(self.symbols, index)?;
        let ([st_info, st_other, ..], st_shndx) = (rest.to_le_bytes(), (rest >> 16) as u16);
        Ok(Symbol(Sym { st_name, st_value, st_size, st_info, st_other, st_shndx }))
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
        let (mut found, mut compared) = (Vec::new(), 0);
        if let Some(table) = self.hash
            && let Some(bucket) = table.bucket_for(name, image)?
        {
            table.walk(bucket, image, |index, hash| {
                if hash.is_none_or(|hash| hash | 1 == name.gnu_hash | 1) {
                    let symbol = self.symbol(index, image)?;
                    let at = self.strings.wrapping_add(symbol.0.st_name);
                    let mut rest = &name.bytes[..];
                    let is_start = image.scan_string(at, |part| {
                        rest.strip_prefix(part).inspect(|after| rest = after).is_some()
                    })?;
                    compared += name.bytes.len() - rest.len();
                    if compared > MOST_COMPARED {
                        return Err(Unreadable(at));
                    }
                    found.extend((is_start && rest.is_empty()).then_some((index, symbol)));
                }
                Ok(true)
            })?;
        }
        Ok(found)
    }

    /// Every symbol that the hash table can lead to, with its index.
    pub fn all(&self, image: &impl Image) -> Result<Vec<(u32, Symbol)>, Unreadable> {
        let Some(table) = self.hash else { return Ok(Vec::new()) };
        let (mut seen, mut all) = (FxHashSet::default(), Vec::new());
        for bucket in 0..table.bucket_count() {
            table.walk(bucket, image, |index, _| {
                let is_new = seen.insert(index);
                all.extend(
                    is_new
                        .then(|| self.symbol(index, image))
                        .transpose()?
                        .map(|symbol| (index, symbol)),
                );
                Ok(is_new)
            })?;
            if all.len().max(bucket as usize) > MOST_LISTED {
                return Err(Unreadable(self.symbols));
            }
        }
        Ok(all)
    }
}

impl HashTable {
    fn bucket_count(self) -> u32 {
        match self {
            Self::Gnu { header, .. } => header.bucket_count,
            Self::SysV { bucket_count, .. } => bucket_count,
        }
    }

    /// The bucket for `name`, unless the table shows that it lacks the name.
    fn bucket_for(self, name: &Name, image: &impl Image) -> Result<Option<u32>, Unreadable> {
        let Self::Gnu { header, bloom } = self else {
            return Ok(sysv_hash(&name.bytes).checked_rem(self.bucket_count()));
        };
        let hash = name.gnu_hash;
        let Some(bucket) = hash.checked_rem(header.bucket_count) else { return Ok(None) };
        let filter: u32 = image.element(bloom, (hash / 32) & header.bloom_words.wrapping_sub(1))?;
        let bits =
            filter.wrapping_shr(hash) & filter.wrapping_shr(hash.wrapping_shr(header.bloom_shift));
        Ok((bits & 1 != 0).then_some(bucket))
    }

    /// Shows `visit` each symbol index in a bucket's chain, with the GNU hash
    /// that the table has for it, for as long as it returns true.
    fn walk(
        self,
        bucket: u32,
        image: &impl Image,
        mut visit: impl FnMut(u32, Option<u32>) -> Result<bool, Unreadable>,
    ) -> Result<(), Unreadable> {
        let buckets = match self {
            Self::Gnu { header, bloom } => word_after(bloom, header.bloom_words),
            Self::SysV { buckets, .. } => buckets,
        };
        let chains = word_after(buckets, self.bucket_count());
        let mut index: u32 = image.element(buckets, bucket)?;
        // A SysV chain that comes back to this index is a cycle. Moving it at each power of two finds any.
        let mut mark = 0;
        for step in 1..=LONGEST_CHAIN + 1 {
            if index == 0 || index == mark {
                return Ok(());
            }
            let (hash, next) = match self {
                Self::Gnu { header, .. } => {
                    let link: u32 =
                        image.element(chains, index.wrapping_sub(header.first_symbol))?;
                    (Some(link), if link & 1 == 0 { index.wrapping_add(1) } else { 0 })
                }
                Self::SysV { .. } => (None, image.element(chains, index)?),
            };
            if step.is_power_of_two() {
                mark = index;
            }
            index = if visit(index, hash)? { next } else { 0 };
        }
        Err(Unreadable(buckets))
    }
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
