//! Making small ELF images in memory.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use goblin::elf::dynamic as tags;
use goblin::elf::symver::{VER_FLG_BASE, VER_FLG_WEAK};
use goblin::elf32::header::{EM_386, Header, SIZEOF_EHDR};
use goblin::elf32::program_header::{PF_R, PF_W, PF_X, PT_PHDR, ProgramHeader, SIZEOF_PHDR};
use goblin::elf32::section_header::{
    SHF_ALLOC, SHF_EXECINSTR, SHF_WRITE, SHT_PROGBITS, SHT_STRTAB, SHT_SYMTAB, SIZEOF_SHDR,
    SectionHeader,
};
use goblin::elf32::sym::{SIZEOF_SYM, Sym};
use scroll::ctx::TryIntoCtx;
use scroll::{Endian, LE, Pwrite};
use zerocopy::IntoBytes;

use super::symbols::sysv_hash;
use super::versions::{Definition, NeededFile, NeededVersion};
use super::{DynamicEntry, PAGE};

/// An image that grows at its end.
pub struct Writer {
    /// What is added to a file offset near the end to make an address.
    base: u32,
    bytes: Vec<u8>,
    sections: Vec<SectionHeader>,
    /// The index of the section that holds the sections' names, or 0.
    names: u16,
}

impl Writer {
    /// An image at `base`, with room for the file header and `segments` program headers.
    pub fn new(base: u32, segments: usize) -> Self {
        Self {
            base,
            bytes: vec![0; SIZEOF_EHDR + segments * SIZEOF_PHDR],
            sections: Vec::new(),
            names: 0,
        }
    }

    /// Pads to `alignment` and returns the address of the end.
    pub fn align(&mut self, alignment: u32) -> u32 {
        let end = (self.base + self.bytes.len() as u32).next_multiple_of(alignment);
        self.bytes.resize((end - self.base) as usize, 0);
        end
    }

    /// Adds `bytes` and returns their address.
    pub fn append(&mut self, alignment: u32, bytes: &[u8]) -> u32 {
        let address = self.align(alignment);
        self.bytes.extend_from_slice(bytes);
        address
    }

    /// Adds zeroes up to `address`.
    pub fn pad_to(&mut self, address: u32) {
        self.bytes.resize((address - self.base) as usize, 0);
    }

    /// Goes on at a later page with no room in the file for the gap. Earlier addresses are then out of reach.
    pub fn skip_to(&mut self, page: u32) {
        self.base += page - self.align(PAGE);
    }

    /// Goes on `gap` bytes later in memory, but at the same place in the file.
    pub fn skip(&mut self, gap: u32) {
        self.base += gap;
    }

    /// What has been added at `addresses`.
    pub fn bytes_at(&self, addresses: Range<u32>) -> &[u8] {
        &self.bytes[(addresses.start - self.base) as usize..][..addresses.len()]
    }

    /// Replaces what has been added at `address`.
    pub fn overwrite(&mut self, address: u32, bytes: &[u8]) {
        self.bytes[(address - self.base) as usize..][..bytes.len()].copy_from_slice(bytes);
    }

    /// Adds a `.symtab`, which is outside every segment.
    pub fn add_symbol_table(&mut self, symbols: Vec<(Vec<u8>, Sym)>) {
        let (mut table, mut strings) = (encode(Sym::default()), vec![0]);
        for (name, symbol) in symbols {
            table.extend(encode(Sym { st_name: strings.len() as u32, ..symbol }));
            strings.extend(name.into_iter().chain([0]));
        }
        self.sections = vec![SectionHeader::default()];
        for (sh_type, bytes, sh_link) in [(SHT_STRTAB, strings, 0), (SHT_SYMTAB, table, 1)] {
            let (sh_offset, sh_size) = (self.append(4, &bytes) - self.base, bytes.len() as u32);
            self.sections.push(SectionHeader {
                sh_type,
                sh_offset,
                sh_size,
                sh_link,
                ..SectionHeader::default()
            });
        }
    }

    /// The index of the first section that is given to [`Self::name_sections`].
    pub const FIRST_NAMED: u16 = 3;

    /// Makes the symbol table fit for a debugger, and adds a section for each name, with the bytes
    /// that [`Self::segment`] has described.
    pub fn name_sections(&mut self, parts: &[(&str, ProgramHeader)]) {
        let mut names = vec![0];
        let mut name = |name: &str| {
            let offset = names.len() as u32;
            names.extend(name.bytes().chain([0]));
            offset
        };
        let [_, strings, symbols] = &mut self.sections[..] else {
            unreachable!("the symbol table is added first")
        };
        (strings.sh_name, symbols.sh_name) = (name(".strtab"), name(".symtab"));
        (symbols.sh_entsize, symbols.sh_info) = (SIZEOF_SYM as u32, 1);
        self.sections.extend(parts.iter().map(|(title, part)| SectionHeader {
            sh_name: name(title),
            sh_type: SHT_PROGBITS,
            sh_flags: SHF_ALLOC
                | if part.p_flags & PF_X != 0 { SHF_EXECINSTR } else { 0 }
                | if part.p_flags & PF_W != 0 { SHF_WRITE } else { 0 },
            sh_addr: part.p_vaddr,
            sh_offset: part.p_offset,
            sh_size: part.p_filesz,
            ..SectionHeader::default()
        }));
        let sh_name = name(".shstrtab");
        let (sh_offset, sh_size) = (self.append(1, &names) - self.base, names.len() as u32);
        let table = SectionHeader { sh_name, sh_offset, sh_size, ..SectionHeader::default() };
        self.names = self.sections.len() as u16;
        self.sections.push(SectionHeader { sh_type: SHT_STRTAB, ..table });
    }

    /// The `PT_PHDR` header, whose size [`Self::finish`] fills in.
    pub fn header_table(&self) -> ProgramHeader {
        self.segment(PT_PHDR, PF_R, self.base + SIZEOF_EHDR as u32, 0, 4)
    }

    /// A program header for `size` bytes at `address`.
    pub fn segment(
        &self,
        p_type: u32,
        p_flags: u32,
        address: u32,
        size: u32,
        p_align: u32,
    ) -> ProgramHeader {
        let (p_offset, p_vaddr) = (address - self.base, address);
        ProgramHeader {
            p_type,
            p_offset,
            p_vaddr,
            p_paddr: address,
            p_filesz: size,
            p_memsz: size,
            p_flags,
            p_align,
        }
    }

    /// Writes the headers and returns the file.
    pub fn finish(mut self, e_type: u16, e_entry: u32, segments: &[ProgramHeader]) -> Vec<u8> {
        let sections: Vec<u8> = self.sections.iter().copied().flat_map(encode).collect();
        let e_shoff = if sections.is_empty() { 0 } else { self.append(4, &sections) - self.base };
        let header = Header {
            e_shoff,
            e_shstrndx: self.names,
            e_shentsize: SIZEOF_SHDR as u16,
            e_shnum: self.sections.len() as u16,
            e_ident: *b"\x7fELF\x01\x01\x01\0\0\0\0\0\0\0\0\0",
            e_type,
            e_machine: EM_386,
            e_version: 1,
            e_entry,
            e_phoff: SIZEOF_EHDR as u32,
            e_ehsize: SIZEOF_EHDR as u16,
            e_phentsize: SIZEOF_PHDR as u16,
            e_phnum: segments.len() as u16,
            ..Header::default()
        };
        self.bytes.pwrite_with(header, 0, LE).expect("`new` left room for the header");
        let size = (segments.len() * SIZEOF_PHDR) as u32;
        let complete = |&segment: &ProgramHeader| match segment.p_type {
            PT_PHDR => ProgramHeader { p_filesz: size, p_memsz: size, ..segment },
            _ => segment,
        };
        let table: Vec<u8> = segments.iter().map(complete).flat_map(encode).collect();
        self.bytes[SIZEOF_EHDR..][..table.len()].copy_from_slice(&table);
        self.bytes
    }
}

/// The bytes of one of goblin's 32-bit structures.
pub fn encode<T: TryIntoCtx<Endian, Error = scroll::Error>>(record: T) -> Vec<u8> {
    let mut bytes = vec![0; size_of::<T>()];
    bytes.pwrite_with(record, 0, LE).expect("the structure has no padding");
    bytes
}

/// A dynamic symbol table with its strings, versions and hash table.
pub struct DynamicSymbols {
    strings: Vec<u8>,
    symbols: Vec<Sym>,
    hashes: Vec<u32>,
    /// A `DT_VERSYM` entry for each symbol.
    version_entries: Vec<u16>,
    version_definitions: Vec<(u32, u32)>,
    /// The entry of each version that is needed, by library and name.
    version_needs: BTreeMap<Vec<u8>, BTreeMap<Vec<u8>, u16>>,
    /// The entries of those that may be missing.
    weak_needs: BTreeSet<u16>,
}

impl DynamicSymbols {
    /// The version entry of a symbol that has no version.
    pub const UNVERSIONED: u16 = 1;

    /// A table with the null symbol alone.
    pub fn new() -> Self {
        Self {
            strings: vec![0],
            symbols: vec![Sym::default()],
            hashes: vec![0],
            version_entries: vec![0],
            version_definitions: Vec::new(),
            version_needs: BTreeMap::new(),
            weak_needs: BTreeSet::new(),
        }
    }

    /// Adds a string and returns its offset.
    pub fn add_string(&mut self, string: &[u8]) -> u32 {
        let offset = self.strings.len() as u32;
        self.strings.extend_from_slice(string);
        self.strings.push(0);
        offset
    }

    /// Defines a version and returns its entry. The first must be the object's own name.
    pub fn define_version(&mut self, name: &[u8]) -> u16 {
        let offset = self.add_string(name);
        self.version_definitions.push((offset, sysv_hash(name)));
        self.version_definitions.len() as u16
    }

    /// Asks `library` for a version, and returns its entry. All definitions must come first.
    pub fn need_version(&mut self, library: &[u8], name: &[u8]) -> u16 {
        let needs: usize = self.version_needs.values().map(BTreeMap::len).sum();
        let next = (self.version_definitions.len().max(1) + needs + 1) as u16;
        *self.version_needs.entry(library.into()).or_default().entry(name.into()).or_insert(next)
    }

    /// Asks for a version that may be missing.
    pub fn need_version_weakly(&mut self, library: &[u8], name: &[u8]) {
        let entry = self.need_version(library, name);
        self.weak_needs.insert(entry);
    }

    /// Adds a symbol and returns its index.
    pub fn add(&mut self, name: &[u8], version: u16, symbol: Sym) -> u32 {
        let st_name = self.add_string(name);
        self.symbols.push(Sym { st_name, ..symbol });
        self.hashes.push(sysv_hash(name));
        self.version_entries.push(version);
        self.symbols.len() as u32 - 1
    }

    /// Appends the tables to `image`, and returns the dynamic entries that point to them.
    pub fn write(mut self, image: &mut Writer) -> Vec<DynamicEntry> {
        let needs = self.needs();
        let symbols: Vec<u8> = self.symbols.iter().copied().flat_map(encode).collect();
        let mut entries = vec![
            DynamicEntry::new(tags::DT_HASH, image.append(4, self.hash_table().as_bytes())),
            DynamicEntry::new(tags::DT_SYMTAB, image.append(4, &symbols)),
            DynamicEntry::new(tags::DT_SYMENT, SIZEOF_SYM as u32),
            DynamicEntry::new(tags::DT_STRTAB, image.append(1, &self.strings)),
            DynamicEntry::new(tags::DT_STRSZ, self.strings.len() as u32),
        ];
        let lists = [
            (
                tags::DT_VERDEF,
                self.definitions(),
                tags::DT_VERDEFNUM,
                self.version_definitions.len(),
            ),
            (tags::DT_VERNEED, needs, tags::DT_VERNEEDNUM, self.version_needs.len()),
        ];
        if lists.iter().any(|&(.., count)| count > 0) {
            entries.push(DynamicEntry::new(
                tags::DT_VERSYM,
                image.append(2, self.version_entries.as_bytes()),
            ));
        }
        for (tag, bytes, count_tag, count) in lists.into_iter().filter(|&(.., count)| count > 0) {
            entries.push(DynamicEntry::new(tag, image.append(4, &bytes)));
            entries.push(DynamicEntry::new(count_tag, count as u32));
        }
        entries
    }

    fn needs(&mut self) -> Vec<u8> {
        const HEAD: u32 = size_of::<NeededFile>() as u32;
        const ROW: u32 = size_of::<NeededVersion>() as u32;
        let mut bytes = Vec::new();
        for (position, (library, versions)) in self.version_needs.clone().into_iter().enumerate() {
            let (file, count) = (self.add_string(&library), versions.len() as u16);
            let is_last = position + 1 == self.version_needs.len();
            let next = if is_last { 0 } else { HEAD + ROW * u32::from(count) };
            bytes.extend(NeededFile { revision: 1, count, file, versions: HEAD, next }.as_bytes());
            for ((name, index), position) in versions.into_iter().zip(1..) {
                let (hash, name) = (sysv_hash(&name), self.add_string(&name));
                let next = if position == count { 0 } else { ROW };
                let flags = if self.weak_needs.contains(&index) { VER_FLG_WEAK } else { 0 };
                bytes.extend(NeededVersion { hash, flags, index, name, next }.as_bytes());
            }
        }
        bytes
    }

    fn hash_table(&self) -> Vec<u32> {
        let count = self.symbols.len();
        let (mut buckets, mut chains) = (vec![0; count], vec![0; count]);
        for (index, hash) in self.hashes.iter().enumerate().skip(1) {
            chains[index] = std::mem::replace(&mut buckets[*hash as usize % count], index as u32);
        }
        [vec![count as u32; 2], buckets, chains].concat()
    }

    fn definitions(&self) -> Vec<u8> {
        const HEAD: u32 = size_of::<Definition>() as u32;
        let mut bytes = Vec::new();
        for (&(name, hash), index) in self.version_definitions.iter().zip(1..) {
            let names = [name, 0];
            let is_last = usize::from(index) == self.version_definitions.len();
            let next = if is_last { 0 } else { HEAD + size_of_val(&names) as u32 };
            let flags = if index == 1 { VER_FLG_BASE } else { 0 };
            bytes.extend(
                Definition { revision: 1, flags, index, name_count: 1, hash, names: HEAD, next }
                    .as_bytes(),
            );
            bytes.extend(names.as_bytes());
        }
        bytes
    }
}
