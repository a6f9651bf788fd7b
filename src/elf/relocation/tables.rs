//! The dynamic relocation tables, in their three encodings.

use std::fmt;
use std::ops::Range;

use goblin::elf::dynamic as tags;
use goblin::elf32::reloc::{self, R_386_NONE, R_386_RELATIVE, Rel, Rela};
use zerocopy::IntoBytes;

use crate::elf::limits::MOST_RELOCATIONS;
use crate::elf::{Dynamic, ElfError, Headers, Image, Unreadable};

/// One of an object's tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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

/// A copy of an object's tables, which is no larger than they are.
#[derive(Default)]
pub struct Tables {
    packed: Vec<u32>,
    plain: Vec<Plain>,
    /// The addresses of the PLT's table.
    plt: Range<u32>,
}

/// A table with one entry for each relocation.
struct Plain {
    table: Table,
    format: Format,
    address: u32,
    words: Vec<u32>,
}

impl Tables {
    /// Copies the tables that `dynamic` names.
    pub fn read(
        headers: &Headers,
        dynamic: &Dynamic,
        image: &impl Image,
    ) -> Result<Self, ElfError> {
        let packed = read_words(Table::Relr.range(dynamic), 4, image)?;
        let count = packed.iter().map(|&word| bitmap(word).count_ones() as usize).sum();
        if count as u64 > headers.size / 4 {
            return Err(ElfError::malformed("DT_RELR changes more words than the file has"));
        }
        within_limit(count)?;
        let plain = [Table::Rel, Table::Rela, Table::Plt].into_iter().map(|table| {
            let (range, format) = (table.range(dynamic), table.format(dynamic));
            let address = range.start;
            Ok(Plain { table, format, address, words: read_words(range, format.size(), image)? })
        });
        let plain = plain.collect::<Result<_, ElfError>>()?;
        Ok(Self { packed, plain, plt: Table::Plt.range(dynamic) })
    }

    /// Every relocation but `R_386_NONE`, once each and in the order in which they apply.
    pub fn entries(&self) -> impl Iterator<Item = (Origin, Entry)> {
        let plain = self.plain.iter().flat_map(|plain| plain.entries(&self.plt));
        self.packed_entries().chain(plain)
    }

    /// Unpacks `DT_RELR`: an even word is an address, and an odd one a bitmap of the 31 words that follow.
    fn packed_entries(&self) -> impl Iterator<Item = (Origin, Entry)> {
        let mut next = 0u32;
        self.packed.iter().zip(0..).flat_map(move |(&word, index)| {
            let (start, count) = if word & 1 == 0 { (word, 1) } else { (next, 31) };
            next = start.wrapping_add(4 * count);
            (0..count).filter(move |bit| bitmap(word) >> bit & 1 != 0).map(move |bit| {
                let offset = start.wrapping_add(4 * bit);
                let entry = Entry { offset, kind: R_386_RELATIVE, symbol: 0, addend: None };
                (Origin { table: Table::Relr, index }, entry)
            })
        })
    }
}

impl Plain {
    fn entries(&self, plt: &Range<u32>) -> impl Iterator<Item = (Origin, Entry)> {
        let (table, size) = (self.table, self.format.size());
        self.words.chunks_exact(size as usize / 4).zip(0..).filter_map(move |(words, index)| {
            let entry = Entry {
                addend: words.get(2).copied(),
                ..Rel { r_offset: words[0], r_info: words[1] }.into()
            };
            // Some linkers count the PLT's table as part of the main one.
            let is_repeated = table != Table::Plt && plt.contains(&(self.address + index * size));
            (entry.kind != R_386_NONE && !is_repeated).then_some((Origin { table, index }, entry))
        })
    }
}

/// Which of the words that an entry of `DT_RELR` covers are to change.
fn bitmap(word: u32) -> u32 {
    if word & 1 == 0 { 1 } else { word >> 1 }
}

/// The whole entries of `size` bytes in `range`.
fn read_words(range: Range<u32>, size: u32, image: &impl Image) -> Result<Vec<u32>, ElfError> {
    let count = within_limit(range.len() / size as usize)?;
    let mut words = vec![0; (count * size / 4) as usize];
    image.read_pages(range.start, words.as_mut_bytes())?;
    Ok(words)
}

fn within_limit(count: usize) -> Result<u32, ElfError> {
    (u32::try_from(count).ok().filter(|&count| count <= MOST_RELOCATIONS)).ok_or_else(|| {
        ElfError::PastLimit(format!("more than {MOST_RELOCATIONS} relocations in one table"))
    })
}
