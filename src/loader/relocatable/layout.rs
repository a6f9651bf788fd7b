//! Giving every section an address.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;

use goblin::elf32::program_header::{PF_R, PF_W, PF_X};
use goblin::elf32::section_header::{self as sh, SHF_EXECINSTR, SHF_TLS, SHF_WRITE};
use goblin::elf32::sym::STT_TLS;

use super::indirection::{Indirection, Variable, WORD};
use super::input::{Home, Input, Section};
use super::symbols::{SymbolId, Symbols, Target};
use super::unwind;
use crate::elf::PAGE;
use crate::elf::limits::MOST_PADDING;
use crate::error::Error;

/// Where `ld` puts a program. Its first page holds the headers.
pub const BASE: u32 = 0x0804_8000;
/// The room for all that comes before the last zeroes, which is built in the host's memory.
const CONTENTS_END: u64 = BASE as u64 + (512 << 20);
const END: u64 = 0xb000_0000;

/// The kinds of contents, in the order of their addresses.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    Code,
    Constants,
    Unwind,
    WritableCode,
    TlsData,
    TlsZeroes,
    Preinit,
    Init,
    Fini,
    Got,
    Data,
    Zeroes,
}

/// Each segment's permissions and parts.
pub const SEGMENTS: [(u32, &[Part]); 4] = {
    use Part::*;
    [
        (PF_R | PF_X, &[Code]),
        (PF_R, &[Constants, Unwind]),
        (PF_R | PF_W | PF_X, &[WritableCode]),
        (PF_R | PF_W, &[TlsData, TlsZeroes, Preinit, Init, Fini, Got, Data, Zeroes]),
    ]
};

/// Something that has an address.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Chunk {
    Section {
        input: usize,
        index: usize,
    },
    Common(SymbolId),
    Copy(Variable),
    Plt,
    Got,
    /// `.eh_frame_hdr`
    UnwindIndex,
    /// The zero word that ends `.eh_frame`.
    UnwindEnd,
}

/// An address that the linker has a name for.
#[derive(Clone, PartialEq, Eq)]
pub enum Landmark {
    Headers,
    Dynamic,
    TlsBlock,
    Start(Part),
    End(Part),
    /// Of all sections with this name.
    StartOf(Vec<u8>),
    EndOf(Vec<u8>),
}

impl Landmark {
    pub fn named(name: &[u8], section_names: &HashSet<Vec<u8>>) -> Option<Self> {
        let section = |prefix: &[u8]| {
            name.strip_prefix(prefix)
                .filter(|rest| is_identifier(rest) && section_names.contains(*rest))
                .map(Vec::from)
        };
        Some(match name {
            b"__executable_start" | b"__ehdr_start" => Self::Headers,
            b"_DYNAMIC" => Self::Dynamic,
            b"_TLS_MODULE_BASE_" => Self::TlsBlock,
            b"_GLOBAL_OFFSET_TABLE_" => Self::Start(Part::Got),
            b"etext" | b"_etext" | b"__etext" => Self::End(Part::Code),
            b"edata" | b"_edata" => Self::End(Part::Data),
            b"__bss_start" => Self::Start(Part::Zeroes),
            b"end" | b"_end" => Self::End(Part::Zeroes),
            b"__preinit_array_start" => Self::Start(Part::Preinit),
            b"__preinit_array_end" => Self::End(Part::Preinit),
            b"__init_array_start" => Self::Start(Part::Init),
            b"__init_array_end" => Self::End(Part::Init),
            b"__fini_array_start" => Self::Start(Part::Fini),
            b"__fini_array_end" => Self::End(Part::Fini),
            _ => {
                return section(b"__start_")
                    .map(Self::StartOf)
                    .or(section(b"__stop_").map(Self::EndOf));
            }
        })
    }
}

/// A chunk that is waiting for its address.
struct Request<'a> {
    chunk: Chunk,
    /// Sections with a name that C can spell stay together, and constructors go by priority.
    rank: (&'a [u8], u32),
    size: u32,
    alignment: u32,
}

#[derive(Default)]
pub struct Layout {
    addresses: HashMap<Chunk, u32>,
    parts: BTreeMap<Part, Range<u32>>,
    named: HashMap<Vec<u8>, Range<u32>>,
    pub tls_alignment: u32,
    /// The start of the last segment, which holds the dynamic section and its tables.
    pub dynamic: u32,
}

impl Layout {
    pub fn new(
        inputs: &[Input],
        symbols: &Symbols,
        indirection: &Indirection,
    ) -> Result<Self, Error> {
        let mut requests = requests(inputs, symbols, indirection);
        let alignment_of = |part| {
            requests
                .get(&part)
                .into_iter()
                .flatten()
                .map(|request| request.alignment)
                .fold(1, u32::max)
        };
        let mut layout = Self {
            tls_alignment: alignment_of(Part::TlsData).max(alignment_of(Part::TlsZeroes)),
            ..Self::default()
        };
        let sections = inputs.iter().flat_map(Input::kept);
        let given: u64 = sections.map(|(_, section)| section.bytes.len() as u64).sum();
        let contents_end = CONTENTS_END.min(u64::from(BASE) + given + MOST_PADDING);
        let mut cursor = BASE + PAGE;
        for (_, parts) in SEGMENTS {
            for &part in parts {
                let limit = if part == Part::Zeroes { END } else { contents_end };
                let mut take = |size: u32, alignment: u32| {
                    let start = u64::from(cursor).next_multiple_of(alignment.max(1).into());
                    let end = Some(start + u64::from(size))
                        .filter(|&end| end <= limit)
                        .ok_or_else(|| too_large(inputs))?;
                    cursor = end as u32;
                    Ok::<_, Error>(start as u32..cursor)
                };
                let mut range =
                    take(0, if part == Part::TlsData { layout.tls_alignment } else { WORD })?;
                if part == Part::TlsZeroes && !requests.contains_key(&part) {
                    range = layout.part(Part::TlsData).end..layout.part(Part::TlsData).end;
                }
                let mut list = requests.remove(&part).unwrap_or_default();
                list.sort_by_key(|request| request.rank);
                for request in list {
                    let place = take(request.size, request.alignment)?;
                    layout.addresses.insert(request.chunk, place.start);
                    range.end = place.end;
                    let named = layout.named.entry(request.rank.0.into()).or_insert(place.clone());
                    named.end = place.end;
                }
                layout.parts.insert(part, range);
            }
            cursor = cursor.next_multiple_of(PAGE);
        }
        Ok(Self { dynamic: cursor, ..layout })
    }

    /// Where `chunk` is, if it is in the program.
    pub fn address(&self, chunk: Chunk) -> Option<u32> {
        self.addresses.get(&chunk).copied()
    }

    pub fn part(&self, part: Part) -> Range<u32> {
        self.parts.get(&part).cloned().unwrap_or_default()
    }

    /// The image of the program's TLS block, with its zeroes.
    pub fn tls(&self) -> Range<u32> {
        self.part(Part::TlsData).start..self.part(Part::TlsZeroes).end
    }

    pub fn landmark(&self, landmark: &Landmark) -> u32 {
        let named = |name| self.named.get(name).cloned().unwrap_or_default();
        match landmark {
            Landmark::Headers => BASE,
            Landmark::Dynamic => self.dynamic,
            Landmark::TlsBlock => self.tls().start,
            Landmark::Start(part) => self.part(*part).start,
            Landmark::End(part) => self.part(*part).end,
            Landmark::StartOf(name) => named(name).start,
            Landmark::EndOf(name) => named(name).end,
        }
    }
}

impl Part {
    pub fn of(section: &Section) -> Self {
        let is_zeroes = section.header.sh_type == sh::SHT_NOBITS;
        let is_array =
            |kind, name: &[u8]| section.header.sh_type == kind || section.name.starts_with(name);
        match [SHF_TLS, SHF_WRITE, SHF_EXECINSTR].map(|flag| section.has_flag(flag)) {
            [true, ..] if is_zeroes => Self::TlsZeroes,
            [true, ..] => Self::TlsData,
            _ if is_array(sh::SHT_PREINIT_ARRAY, b".preinit_array") => Self::Preinit,
            _ if is_array(sh::SHT_INIT_ARRAY, b".init_array") => Self::Init,
            _ if is_array(sh::SHT_FINI_ARRAY, b".fini_array") => Self::Fini,
            _ if section.name.starts_with(b".ctors") => Self::Init,
            _ if section.name.starts_with(b".dtors") => Self::Fini,
            _ if section.name == b".eh_frame" => Self::Unwind,
            [_, true, true] => Self::WritableCode,
            [_, true, false] if is_zeroes => Self::Zeroes,
            [_, true, false] => Self::Data,
            [_, false, true] => Self::Code,
            [_, false, false] => Self::Constants,
        }
    }
}

fn requests<'a>(
    inputs: &'a [Input],
    symbols: &Symbols,
    indirection: &Indirection,
) -> BTreeMap<Part, Vec<Request<'a>>> {
    const PLAIN: (&[u8], u32) = (b"", u32::MAX);
    let mut requests: BTreeMap<_, Vec<_>> = BTreeMap::new();
    let mut add = |part, chunk, rank, size, alignment| {
        requests.entry(part).or_default().push(Request { chunk, rank, size, alignment })
    };

    add(Part::Code, Chunk::Plt, PLAIN, indirection.plt_size(), 16);
    add(Part::Got, Chunk::Got, PLAIN, indirection.got_size(), WORD);
    add(Part::Constants, Chunk::UnwindIndex, PLAIN, unwind::index_size(inputs), WORD);
    for (input, file) in inputs.iter().enumerate() {
        for (index, section) in file.kept() {
            let part = Part::of(section);
            let (rank, alignment) = match part {
                // Padding would end these lists.
                Part::Preinit | Part::Init | Part::Fini => {
                    ((PLAIN.0, priority(section).unwrap_or(PLAIN.1)), WORD)
                }
                Part::Unwind => (PLAIN, WORD),
                _ if is_identifier(&section.name) => {
                    ((&section.name[..], 0), section.header.sh_addralign)
                }
                _ => (PLAIN, section.header.sh_addralign),
            };
            add(part, Chunk::Section { input, index }, rank, section.header.sh_size, alignment);
        }
        for (index, common) in
            file.symbols.iter().enumerate().filter(|(_, symbol)| symbol.home == Home::Common)
        {
            let id = SymbolId { input, index };
            if symbols.target(id, inputs) == Target::Defined(id) {
                let part =
                    if common.symbol.kind() == STT_TLS { Part::TlsZeroes } else { Part::Zeroes };
                add(
                    part,
                    Chunk::Common(id),
                    PLAIN,
                    common.symbol.0.st_size,
                    common.symbol.0.st_value,
                );
            }
        }
    }
    add(Part::Unwind, Chunk::UnwindEnd, PLAIN, WORD, WORD);
    for import in indirection.copies.iter().map(|&import| &symbols.imports[import]) {
        // A variable needs no more alignment than its original has.
        let alignment = 1 << (import.symbol.0.st_value | PAGE).trailing_zeros();
        import.variable().into_iter().for_each(|variable| {
            add(Part::Zeroes, Chunk::Copy(variable), PLAIN, import.symbol.0.st_size, alignment)
        });
    }
    requests
}

/// The number in a name such as `.init_array.00200`.
fn priority(section: &Section) -> Option<u32> {
    let number: u16 = str::from_utf8(&section.name).ok()?.rsplit('.').next()?.parse().ok()?;
    Some(u32::from(if section.runs_backwards() { u16::MAX - number } else { number }))
}

fn is_identifier(name: &[u8]) -> bool {
    !name.is_empty() && name.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

fn too_large(inputs: &[Input]) -> Error {
    super::refusal(
        &inputs[0].path,
        format!(
            "makes a program that is past a limit: {} MiB of contents, or {} MiB of padding; check its sections' sizes and alignments",
            (CONTENTS_END - u64::from(BASE)) >> 20,
            MOST_PADDING >> 20
        ),
    )
}
