//! The dynamic section.

use std::collections::BTreeMap;

use goblin::elf::dynamic::{self as tags, DF_1_NOW, DF_BIND_NOW, DF_SYMBOLIC, DF_TEXTREL};
use goblin::elf32::program_header::PT_DYNAMIC;
use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::limits::MOST_DYNAMIC_ENTRIES;
use super::{ElfError, Headers, Image, Unreadable};

/// `Elf32_Dyn`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct DynamicEntry {
    /// A `DT_` constant.
    pub tag: u32,
    /// A number or a virtual address.
    pub value: u32,
}

impl DynamicEntry {
    /// An entry, from one of goblin's 64-bit constants.
    pub fn new(tag: u64, value: u32) -> Self {
        Self { tag: tag as u32, value }
    }
}

/// The entries, as the file has them. An object with no dynamic section has none.
#[derive(Clone, Debug, Default)]
pub struct Dynamic {
    /// The section's virtual address.
    pub address: u32,
    entries: Vec<DynamicEntry>,
    /// The index of the last entry with each tag.
    last: BTreeMap<u64, usize>,
}

impl Dynamic {
    /// Tags that goblin does not name.
    pub const RELRSZ: u64 = 35;
    pub const RELR: u64 = 36;
    pub const RELRENT: u64 = 37;
    pub const AUXILIARY: u64 = 0x7fff_fffd;
    pub const FILTER: u64 = 0x7fff_ffff;

    /// Reads up to `DT_NULL`. Like ld.so, it ignores the size of the segment.
    pub fn read(headers: &Headers, image: &impl Image) -> Result<Self, ElfError> {
        let Some(segment) = headers.segment(PT_DYNAMIC) else { return Ok(Self::default()) };
        let mut dynamic = Self { address: segment.p_vaddr, ..Self::default() };
        for index in 0..=MOST_DYNAMIC_ENTRIES {
            match image.element(dynamic.address, index)? {
                DynamicEntry { tag: 0, .. } => return dynamic.checked(headers),
                entry => {
                    dynamic.last.insert(entry.tag.into(), dynamic.entries.len());
                    dynamic.entries.push(entry);
                }
            }
        }
        Err(ElfError::PastLimit(format!("more than {MOST_DYNAMIC_ENTRIES} dynamic entries")))
    }

    fn checked(self, headers: &Headers) -> Result<Self, ElfError> {
        let sizes = [tags::DT_RELSZ, tags::DT_RELASZ, tags::DT_PLTRELSZ, Self::RELRSZ];
        match sizes
            .into_iter()
            .filter_map(|tag| self.get(tag))
            .find(|&size| u64::from(size) > headers.size)
        {
            Some(size) => Err(ElfError::malformed(format!(
                "a relocation table of {size} bytes is larger than the file"
            ))),
            None => Ok(self),
        }
    }

    /// Whether `tag` holds the address of one of the tables that describe symbols.
    pub fn names_a_table(tag: u64) -> bool {
        use tags::*;
        matches!(
            tag,
            DT_SYMTAB | DT_STRTAB | DT_HASH | DT_GNU_HASH | DT_VERSYM | DT_VERDEF | DT_VERNEED
        )
    }

    /// The entries in order.
    pub fn entries(&self) -> impl Iterator<Item = (u64, u32)> {
        self.entries.iter().map(|entry| (entry.tag.into(), entry.value))
    }

    /// The virtual address and contents of the last entry with `tag`, which is the one that counts.
    pub fn find(&self, tag: u64) -> Option<(u32, DynamicEntry)> {
        let index = *self.last.get(&tag)?;
        Some((
            self.address.wrapping_add((index * size_of::<DynamicEntry>()) as u32),
            self.entries[index],
        ))
    }

    /// The value for `tag`.
    pub fn get(&self, tag: u64) -> Option<u32> {
        self.find(tag).map(|(_, entry)| entry.value)
    }

    /// The string at an offset in the string table.
    pub fn string_at(&self, offset: u32, image: &impl Image) -> Result<Vec<u8>, Unreadable> {
        image.string(self.get(tags::DT_STRTAB).unwrap_or(0).wrapping_add(offset))
    }

    /// The string for `tag`.
    pub fn string(&self, tag: u64, image: &impl Image) -> Result<Option<Vec<u8>>, Unreadable> {
        self.get(tag).map(|offset| self.string_at(offset, image)).transpose()
    }

    /// Whether `DT_FLAGS_1` has `flag`.
    pub fn has_flag_1(&self, flag: u64) -> bool {
        self.has_bit(tags::DT_FLAGS_1, flag)
    }

    /// Whether the object was linked with `-z now`.
    pub fn binds_now(&self) -> bool {
        self.has(tags::DT_BIND_NOW, DF_BIND_NOW) || self.has_flag_1(DF_1_NOW)
    }

    /// Whether the object prefers its own definitions.
    pub fn is_symbolic(&self) -> bool {
        self.has(tags::DT_SYMBOLIC, DF_SYMBOLIC)
    }

    /// Whether relocations may change read-only segments.
    pub fn has_text_relocations(&self) -> bool {
        self.has(tags::DT_TEXTREL, DF_TEXTREL)
    }

    /// Each of these properties has an old tag of its own and a newer bit in `DT_FLAGS`.
    fn has(&self, tag: u64, flag: u64) -> bool {
        self.get(tag).is_some() || self.has_bit(tags::DT_FLAGS, flag)
    }

    fn has_bit(&self, tag: u64, bit: u64) -> bool {
        self.get(tag).is_some_and(|flags| u64::from(flags) & bit != 0)
    }
}
