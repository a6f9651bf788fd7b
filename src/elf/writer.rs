//! Making small ELF images in memory, where file offsets and addresses differ by a constant.

use goblin::elf::dynamic as tags;
use goblin::elf::symver::VER_FLG_BASE;
use goblin::elf32::header::{EM_386, Header, SIZEOF_EHDR};
use goblin::elf32::program_header::{ProgramHeader, SIZEOF_PHDR};
use goblin::elf32::sym::{SIZEOF_SYM, Sym};
use scroll::ctx::TryIntoCtx;
use scroll::{Endian, LE, Pwrite};
use zerocopy::IntoBytes;

use super::DynamicEntry;
use super::symbols::sysv_hash;
use super::versions::Definition;

/// An image that grows at its end.
pub struct Writer {
    base: u32,
    bytes: Vec<u8>,
}

impl Writer {
    /// An image at `base`, with room for the file header and `segments` program headers.
    pub fn new(base: u32, segments: usize) -> Self {
        Self { base, bytes: vec![0; SIZEOF_EHDR + segments * SIZEOF_PHDR] }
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
        let header = Header {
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
        let table: Vec<u8> = segments.iter().copied().flat_map(encode).collect();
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

    /// Adds a symbol and returns its index.
    pub fn add(&mut self, name: &[u8], version: u16, symbol: Sym) -> u32 {
        let st_name = self.add_string(name);
        self.symbols.push(Sym { st_name, ..symbol });
        self.hashes.push(sysv_hash(name));
        self.version_entries.push(version);
        self.symbols.len() as u32 - 1
    }

    /// Appends the tables to `image`, and returns the dynamic entries that point to them.
    pub fn write(&self, image: &mut Writer) -> Vec<DynamicEntry> {
        let symbols: Vec<u8> = self.symbols.iter().copied().flat_map(encode).collect();
        let mut entries = vec![
            DynamicEntry::new(tags::DT_HASH, image.append(4, self.hash_table().as_bytes())),
            DynamicEntry::new(tags::DT_SYMTAB, image.append(4, &symbols)),
            DynamicEntry::new(tags::DT_SYMENT, SIZEOF_SYM as u32),
            DynamicEntry::new(tags::DT_STRTAB, image.append(1, &self.strings)),
            DynamicEntry::new(tags::DT_STRSZ, self.strings.len() as u32),
        ];
        if !self.version_definitions.is_empty() {
            entries.extend([
                DynamicEntry::new(
                    tags::DT_VERSYM,
                    image.append(2, self.version_entries.as_bytes()),
                ),
                DynamicEntry::new(tags::DT_VERDEF, image.append(4, &self.definitions())),
                DynamicEntry::new(tags::DT_VERDEFNUM, self.version_definitions.len() as u32),
            ]);
        }
        entries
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
