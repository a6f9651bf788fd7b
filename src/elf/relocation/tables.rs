//! The dynamic relocation tables, in their three encodings.

use std::fmt;
use std::ops::Range;

use goblin::elf::dynamic as tags;
use goblin::elf32::reloc::{self, R_386_NONE, R_386_RELATIVE, Rel, Rela};

use crate::elf::limits::MOST_RELOCATIONS;
use crate::elf::{Dynamic, ElfError, Headers, Image, Unreadable};

/// One of an object's tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Table {
    /// `DT_RELR`
    Relr,
    /// `DT_REL`
    Rel,
    /// `DT_RELA`
    Rela,
    /// `DT_JMPREL`
    Plt,
}

/// Where an entry's addend is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// In the field.
    Rel,
    /// In the entry.
    Rela,
}

/// An entry's place in its object, for messages.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    /// The table.
    pub table: Table,
    /// The index in it.
    pub index: u32,
}

/// A relocation.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    /// The virtual address of the field, or in a relocatable file its offset in its section.
    pub offset: u32,
    /// The type's number.
    pub kind: u32,
    /// The symbol's index.
    pub symbol: u32,
    /// The addend, unless the field holds it.
    pub addend: Option<u32>,
}

impl Table {
    /// The tags of its address and its size.
    pub fn tags(self) -> (u64, u64) {
        match self {
            Self::Relr => (Dynamic::RELR, Dynamic::RELRSZ),
            Self::Rel => (tags::DT_REL, tags::DT_RELSZ),
            Self::Rela => (tags::DT_RELA, tags::DT_RELASZ),
            Self::Plt => (tags::DT_JMPREL, tags::DT_PLTRELSZ),
        }
    }

    /// The format of its entries.
    pub fn format(self, dynamic: &Dynamic) -> Format {
        match self {
            Self::Rela => Format::Rela,
            Self::Plt if dynamic.get(tags::DT_PLTREL) == Some(tags::DT_RELA as u32) => Format::Rela,
            _ => Format::Rel,
        }
    }

    fn range(self, dynamic: &Dynamic) -> Range<u32> {
        let (address, size) = self.tags();
        dynamic
            .get(address)
            .map_or(0..0, |start| start..start.saturating_add(dynamic.get(size).unwrap_or(0)))
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let table = match self.table {
            Table::Relr => "DT_RELR",
            Table::Rel => "DT_REL",
            Table::Rela => "DT_RELA",
            Table::Plt => "DT_JMPREL",
        };
        write!(f, "entry {} of {table}", self.index)
    }
}

impl Format {
    /// The size of an entry.
    pub fn size(self) -> u32 {
        match self {
            Self::Rel => reloc::SIZEOF_REL as u32,
            Self::Rela => reloc::SIZEOF_RELA as u32,
        }
    }

    /// The entry at `address`.
    pub fn read(self, address: u32, image: &impl Image) -> Result<Entry, Unreadable> {
        match self {
            Self::Rel => image.record::<Rel>(address).map(Entry::from),
            Self::Rela => image.record::<Rela>(address).map(Entry::from),
        }
    }
}

impl From<Rel> for Entry {
    fn from(Rel { r_offset, r_info }: Rel) -> Self {
        Self {
            offset: r_offset,
            kind: reloc::r_type(r_info),
            symbol: reloc::r_sym(r_info),
            addend: None,
        }
    }
}

impl From<Rela> for Entry {
    fn from(Rela { r_offset, r_info, r_addend }: Rela) -> Self {
        Self { addend: Some(r_addend as u32), ..Rel { r_offset, r_info }.into() }
    }
}

/// Every relocation but `R_386_NONE`, once each and in the order in which they apply.
pub fn entries(
    headers: &Headers,
    dynamic: &Dynamic,
    image: &impl Image,
) -> Result<Vec<(Origin, Entry)>, ElfError> {
    let mut all = packed_entries(Table::Relr.range(dynamic), headers.size / 4, image)?;
    let plt = Table::Plt.range(dynamic);
    for table in [Table::Rel, Table::Rela, Table::Plt] {
        let (range, format) = (table.range(dynamic), table.format(dynamic));
        for index in 0..within_limit(range.len() / format.size() as usize)? {
            let address = range.start + index * format.size();
            // Some linkers count the PLT's table as part of the main one.
            if table != Table::Plt && plt.contains(&address) {
                continue;
            }
            let entry = format.read(address, image)?;
            if entry.kind != R_386_NONE {
                all.push((Origin { table, index }, entry));
            }
        }
    }
    Ok(all)
}

fn within_limit(count: usize) -> Result<u32, ElfError> {
    (u32::try_from(count).ok().filter(|&count| count <= MOST_RELOCATIONS)).ok_or_else(|| {
        ElfError::PastLimit(format!("more than {MOST_RELOCATIONS} relocations in one table"))
    })
}

/// Unpacks `DT_RELR`: an even word is an address, and an odd one a bitmap of the 31 words that follow.
fn packed_entries(
    range: Range<u32>,
    words_in_file: u64,
    image: &impl Image,
) -> Result<Vec<(Origin, Entry)>, ElfError> {
    let mut all = Vec::new();
    let mut next = 0u32;
    for index in 0..within_limit(range.len() / 4)? {
        let word: u32 = image.element(range.start, index)?;
        let (start, bitmap, count) =
            if word & 1 == 0 { (word, 1, 1) } else { (next, word >> 1, 31) };
        for bit in (0..count).filter(|bit| bitmap >> bit & 1 != 0) {
            let entry = Entry {
                offset: start.wrapping_add(4 * bit),
                kind: R_386_RELATIVE,
                symbol: 0,
                addend: None,
            };
            all.push((Origin { table: Table::Relr, index }, entry));
        }
        if all.len() as u64 > words_in_file {
            return Err(ElfError::malformed("DT_RELR changes more words than the file has"));
        }
        within_limit(all.len())?;
        next = start.wrapping_add(4 * count);
    }
    Ok(all)
}
