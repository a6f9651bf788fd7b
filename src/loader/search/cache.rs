//! /etc/ld.so.cache, in the format that ldconfig has written since glibc 2.2.
//! Until 2.32 a table in an older format came first.

use std::ffi::CStr;
use std::path::{Path, PathBuf};

use zerocopy::little_endian::U64;
use zerocopy::{FromBytes, Immutable, KnownLayout};

use crate::loader::files::Files;
use crate::text::path_of;

const MAGIC: &[u8; 20] = b"glibc-ld.so.cache1.1";
/// `FLAG_ELF` and `FLAG_ELF_LIBC6`, with no bits for another architecture.
const I386_FLAGS: [u32; 2] = [1, 3];

#[derive(FromBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Header {
    magic: [u8; 20],
    count: u32,
    rest: [u32; 6],
}

#[derive(FromBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Entry {
    flags: u32,
    /// Offsets from the header.
    name: u32,
    path: u32,
    os_version: u32,
    hardware: U64,
}

/// The file from its header on. A missing or damaged one lists nothing.
pub struct Cache(Vec<u8>);

impl Cache {
    pub fn read(files: &Files) -> Self {
        let mut bytes = files.read(Path::new("/etc/ld.so.cache")).unwrap_or_default();
        let start = bytes.windows(MAGIC.len()).position(|window| window == MAGIC);
        Self(bytes.split_off(start.unwrap_or(bytes.len())))
    }

    /// The i386 libraries called `name`, with the bits for the hardware that each needs.
    pub fn paths_for(&self, name: &[u8]) -> impl Iterator<Item = (PathBuf, u64)> {
        let (count, table) = Header::read_from_prefix(&self.0)
            .map_or((0, &[][..]), |(header, table)| (header.count, table));
        table
            .chunks_exact(size_of::<Entry>())
            .take(count as usize)
            .filter_map(|entry| Entry::read_from_bytes(entry).ok())
            .filter(move |entry| {
                I386_FLAGS.contains(&entry.flags) && self.string(entry.name) == Some(name)
            })
            .filter_map(|entry| {
                Some((path_of(self.string(entry.path)?).into(), entry.hardware.get()))
            })
    }

    fn string(&self, offset: u32) -> Option<&[u8]> {
        CStr::from_bytes_until_nul(self.0.get(offset as usize..)?).ok().map(CStr::to_bytes)
    }
}
