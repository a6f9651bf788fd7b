//! The file header and program headers.
//!
//! We accept what Linux accepts. It ignores the class, byte order and version
//! in the identification bytes, and reads a short header as if zeroes followed.

use std::ops::Range;

use goblin::elf32::header::{self, Header, SIZEOF_EHDR};
use goblin::elf32::program_header::{PT_INTERP, PT_LOAD, ProgramHeader, SIZEOF_PHDR};
use goblin::elf32::section_header::SIZEOF_SHDR;
use scroll::Pread;

use super::sections::records;
use super::storage::{LastPage, Storage};
use super::{ElfError, Image, PAGE, Unreadable, foreign};

const EM_486: u16 = 6;
/// Linux reads at most 64 KiB of program headers.
const MOST_SEGMENTS: usize = 65536 / SIZEOF_PHDR;
const SANE_IDENTIFICATION: [u8; 7] = *b"\x7fELF\x01\x01\x01";

/// What an ELF file is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileKind {
    /// `ET_EXEC`: a program at a fixed address.
    Fixed,
    /// `ET_DYN`: a library or a position-independent program.
    Movable,
    /// `ET_REL`: a compiler's output, with no segments.
    Relocatable,
}

/// What the headers say.
#[derive(Clone, Debug)]
pub struct Headers {
    /// What the file is for.
    pub kind: FileKind,
    /// The entry point.
    pub entry: u32,
    /// The file offset of the program headers.
    pub table_offset: u32,
    /// The program headers.
    pub segments: Vec<ProgramHeader>,
    /// The size of the file.
    pub size: u64,
}

/// An open i386 ELF file.
#[derive(Debug)]
pub struct ElfFile {
    /// Its bytes.
    pub storage: Storage,
    /// Its headers.
    pub headers: Headers,
    last_page: LastPage,
}

impl ElfFile {
    /// Reads and checks the headers.
    pub fn parse(storage: Storage) -> Result<Self, ElfError> {
        let size = storage.size()?;
        let mut start = [0; foreign::SAMPLE];
        storage.read_padded(0, &mut start)?;
        let looks_linked = start.starts_with(&SANE_IDENTIFICATION);
        let header = parse_header(&start, size)?;
        let kind = match header.e_type {
            header::ET_EXEC => FileKind::Fixed,
            header::ET_DYN => FileKind::Movable,
            header::ET_REL => FileKind::Relocatable,
            other => return Err(foreign::elf_of_type(other)),
        };
        let mut headers = Headers {
            kind,
            entry: header.e_entry,
            table_offset: header.e_phoff,
            segments: Vec::new(),
            size,
        };
        if kind != FileKind::Relocatable {
            headers.segments = read_segments(&storage, &header, size)?;
            // Linux runs a file whose segments reach past its end. A linker puts the section headers
            // after the segments, so one that has lost those too was cut short.
            let needed =
                headers.loads().filter(|load| load.p_filesz > 0).map(file_end).max().unwrap_or(0);
            let had_sections = usize::from(header.e_shentsize) == SIZEOF_SHDR
                && u64::from(header.e_shoff) >= needed;
            if needed > size && looks_linked && had_sections {
                return Err(ElfError::Truncated { size, needed });
            }
            headers.check_loads()?;
        }
        Ok(Self { storage, headers, last_page: LastPage::default() })
    }

    /// Checks the parts of the header that Linux ignores in a program, and glibc does not in a library.
    pub fn check_as_glibc_library(&self) -> Result<(), ElfError> {
        /// The highest `EI_ABIVERSION` that glibc gives a meaning to.
        const LATEST_GNU_ABI: u8 = 3;
        let mut start = [0; foreign::SAMPLE];
        self.storage.read_padded(0, &mut start)?;
        let Header { e_machine, e_version, .. } = parse_header(&start, self.headers.size)?;
        let e_ident = &start[..header::SIZEOF_IDENT];
        let (system, abi) = (e_ident[header::EI_OSABI], e_ident[header::EI_ABIVERSION]);
        let is_32_bit = e_ident[header::EI_CLASS] == header::ELFCLASS32;
        let other_machine = !is_32_bit || e_machine != header::EM_386;
        let what = if other_machine {
            "marked for another class or machine"
        } else if !e_ident.starts_with(&SANE_IDENTIFICATION) || e_version != 1 {
            "marked for another byte order or ELF version"
        } else if !matches!((system, abi), (0, 0) | (header::ELFOSABI_GNU, ..=LATEST_GNU_ABI)) {
            "marked for another operating system or ABI version"
        } else if e_ident[header::EI_ABIVERSION + 1..].iter().any(|&byte| byte != 0) {
            "with junk in its identification bytes"
        } else {
            return Ok(());
        };
        let (what, cure) = (format!("an ELF file {what}"), "check it with `readelf -h`");
        Err(ElfError::Foreign { what, cure, other_machine })
    }

    /// The path in `PT_INTERP`.
    pub fn interpreter(&self) -> Result<Option<Vec<u8>>, ElfError> {
        let Some(segment) =
            self.headers.segments.iter().find(|segment| segment.p_type == PT_INTERP)
        else {
            return Ok(None);
        };
        if !(2..=PAGE).contains(&segment.p_filesz) || file_end(segment) > self.headers.size {
            return Err(ElfError::malformed("PT_INTERP does not hold a path"));
        }
        let mut path = vec![0; segment.p_filesz as usize];
        self.storage.read_padded(segment.p_offset.into(), &mut path)?;
        path.truncate(path.iter().position(|&byte| byte == 0).unwrap_or(path.len()));
        Ok(Some(path))
    }
}

/// The file as it would look once mapped, in whole pages.
impl Image for ElfFile {
    fn read(&self, address: u32, buffer: &mut [u8]) -> Result<(), Unreadable> {
        let load = self.headers.load_at(address).ok_or(Unreadable(address))?;
        let from_start = i64::from(address) - i64::from(load.p_vaddr);
        let offset = (i64::from(load.p_offset) + from_start) as u64;
        self.last_page.read(&self.storage, offset, buffer).map_err(|_| Unreadable(address))?;
        if load.p_memsz > load.p_filesz {
            let in_file = (i64::from(load.p_filesz) - from_start).clamp(0, buffer.len() as i64);
            buffer[in_file as usize..].fill(0);
        }
        Ok(())
    }
}

impl Headers {
    /// The last segment of a type, which is the one that counts.
    pub fn segment(&self, kind: u32) -> Option<&ProgramHeader> {
        self.segments.iter().rfind(|segment| segment.p_type == kind)
    }

    /// The `PT_LOAD` segments that occupy memory.
    pub fn loads(&self) -> impl DoubleEndedIterator<Item = &ProgramHeader> {
        self.segments.iter().filter(|segment| segment.p_type == PT_LOAD && segment.p_memsz > 0)
    }

    /// The pages from the lowest segment to the highest.
    pub fn span(&self) -> Range<u32> {
        let pages = self.loads().map(Self::pages_of);
        pages.reduce(|all, more| all.start.min(more.start)..all.end.max(more.end)).unwrap_or(0..0)
    }

    /// The whole pages that one of the [loads](Self::loads) occupies.
    pub fn pages_of(load: &ProgramHeader) -> Range<u32> {
        let Range { start, end } = page_range(load);
        start as u32..end as u32
    }

    /// The segment whose pages hold `address`.
    pub fn load_at(&self, address: u32) -> Option<&ProgramHeader> {
        self.loads().rfind(|load| page_range(load).contains(&address.into()))
    }

    /// The alignment that the segments ask of the load address.
    pub fn alignment(&self) -> u32 {
        self.loads()
            .map(|load| load.p_align)
            .filter(|align| align.is_power_of_two())
            .fold(PAGE, u32::max)
    }

    /// The virtual address of the byte at a file offset, if a segment holds it.
    pub fn address_of_offset(&self, offset: u64) -> Option<u32> {
        let load =
            self.loads().find(|load| (load.p_offset.into()..file_end(load)).contains(&offset))?;
        Some(load.p_vaddr + (offset - u64::from(load.p_offset)) as u32)
    }

    fn check_loads(&self) -> Result<(), ElfError> {
        if self.loads().next().is_none() {
            return Err(ElfError::malformed("it has no PT_LOAD segment"));
        }
        for load in self.loads() {
            let problem = if load.p_filesz > load.p_memsz {
                "is larger in the file than in memory"
            } else if page_range(load).end > u32::MAX.into() {
                "runs past the end of the address space"
            } else if load.p_filesz > 0 && load.p_vaddr % PAGE != load.p_offset % PAGE {
                "has an address and a file offset that differ within a page"
            } else {
                continue;
            };
            return Err(ElfError::malformed(format!(
                "the segment at {:#x} {problem}",
                load.p_vaddr
            )));
        }
        Ok(())
    }
}

fn parse_header(start: &[u8; foreign::SAMPLE], size: u64) -> Result<Header, ElfError> {
    let sample = &start[..size.min(foreign::SAMPLE as u64) as usize];
    let mut sane = *start;
    sane[..SANE_IDENTIFICATION.len()].copy_from_slice(&SANE_IDENTIFICATION);
    let header: Header = sane.pread(0).map_err(|_| foreign::identify(sample))?;
    let is_elf = start.starts_with(header::ELFMAG);
    let is_i386 = matches!(header.e_machine, header::EM_386 | EM_486);
    if is_elf
        && size < SIZEOF_EHDR as u64
        && (header.e_phnum == 0 && (is_i386 || header.e_machine == 0))
    {
        return Err(ElfError::Truncated { size, needed: SIZEOF_EHDR as u64 });
    }
    if is_elf && is_i386 { Ok(header) } else { Err(foreign::identify(sample)) }
}

fn read_segments(
    storage: &Storage,
    header: &Header,
    size: u64,
) -> Result<Vec<ProgramHeader>, ElfError> {
    let count = usize::from(header.e_phnum);
    if usize::from(header.e_phentsize) != SIZEOF_PHDR || !(1..=MOST_SEGMENTS).contains(&count) {
        return Err(ElfError::malformed(format!(
            "it claims {count} program headers of {} bytes each",
            header.e_phentsize
        )));
    }
    let mut table = vec![0; count * SIZEOF_PHDR];
    let needed = u64::from(header.e_phoff) + table.len() as u64;
    if needed > size {
        return Err(ElfError::Truncated { size, needed });
    }
    storage.read_padded(header.e_phoff.into(), &mut table)?;
    Ok(records(&table))
}

fn file_end(segment: &ProgramHeader) -> u64 {
    u64::from(segment.p_offset) + u64::from(segment.p_filesz)
}

fn page_range(load: &ProgramHeader) -> Range<u64> {
    let end = u64::from(load.p_vaddr) + u64::from(load.p_memsz);
    u64::from(load.p_vaddr - load.p_vaddr % PAGE)..end.next_multiple_of(PAGE.into())
}
