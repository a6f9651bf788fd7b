//! ELF files that no linker would make.

use goblin::elf::dynamic::{DT_STRTAB, DT_SYMTAB};
use goblin::elf::program_header::{PT_DYNAMIC, PT_INTERP, PT_LOAD};

/// Code that exits with status 42.
pub const EXIT: [u8; 7] = [0xb3, 42, 0x31, 0xc0, 0x40, 0xcd, 0x80];
const HEADERS: usize = 52 + 3 * 32;
const INTERPRETER: &str = "/lib/ld-linux.so.2";

pub fn words(words: impl IntoIterator<Item = u32>) -> Vec<u8> {
    words.into_iter().flat_map(u32::to_le_bytes).collect()
}

/// A file header for program headers that follow it.
pub fn header(kind: u32, entry: u32, segments: u32) -> Vec<u8> {
    let rest = words([kind | 3 << 16, 1, entry, 52, 0, 0, 52 | 32 << 16, segments, 0]);
    [&b"\x7fELF\x01\x01\x01\0\0\0\0\0\0\0\0\0"[..], &rest].concat()
}

/// A program header that allows everything.
pub fn segment(kind: u32, offset: u32, address: u32, in_file: u32, in_memory: u32) -> Vec<u8> {
    words([kind, offset, address, address, in_file, in_memory, 7, 4096])
}

/// A program or library with no libc and one segment, in which an offset is an address, and also
/// an offset in the string table.
pub struct Handmade {
    bytes: Vec<u8>,
    tags: Vec<u32>,
    pub entry: u32,
    /// The segment's size, if it is to be larger than what has been put.
    pub size: u32,
}

impl Handmade {
    pub fn new() -> Self {
        let mut file = Self { bytes: vec![0; HEADERS], tags: Vec::new(), entry: 0, size: 0 };
        file.string(INTERPRETER);
        file.entry = file.put(EXIT);
        file.tag(DT_STRTAB, 0).tag(DT_SYMTAB, 0);
        file
    }

    /// Adds bytes, and gives their address.
    pub fn put(&mut self, bytes: impl AsRef<[u8]>) -> u32 {
        let at = self.bytes.len();
        self.bytes.extend(bytes.as_ref());
        self.bytes.resize(self.bytes.len().next_multiple_of(4), 0);
        at as u32
    }

    pub fn string(&mut self, text: &str) -> u32 {
        self.put(format!("{text}\0"))
    }

    pub fn tag(&mut self, tag: u64, value: u32) -> &mut Self {
        self.tags.extend([tag as u32, value]);
        self
    }

    /// Adds a tag that holds a string.
    pub fn name(&mut self, tag: u64, text: &str) -> &mut Self {
        let at = self.string(text);
        self.tag(tag, at)
    }

    /// Adds a tag that points to words.
    pub fn table(&mut self, tag: u64, table: impl IntoIterator<Item = u32>) -> &mut Self {
        let at = self.put(words(table));
        self.tag(tag, at)
    }

    pub fn finish(&mut self) -> Vec<u8> {
        let tags = words(self.tags.iter().copied().chain([0, 0]));
        let (dynamic, dynamic_size) = (self.put(&tags), tags.len() as u32);
        let (size, path_size) =
            (self.size.max(self.bytes.len() as u32), INTERPRETER.len() as u32 + 1);
        let headers = [
            header(3, self.entry, 3),
            segment(PT_INTERP, HEADERS as u32, HEADERS as u32, path_size, path_size),
            segment(PT_LOAD, 0, 0, size, size),
            segment(PT_DYNAMIC, dynamic, dynamic, dynamic_size, dynamic_size),
        ];
        [&headers.concat(), &self.bytes[HEADERS..]].concat()
    }
}
