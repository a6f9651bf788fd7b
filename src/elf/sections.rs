//! Section headers, for relocatable files and for naming addresses. Loading never needs them.

use goblin::elf32::header::{Header, SIZEOF_EHDR};
use goblin::elf32::section_header::{SHT_NOBITS, SIZEOF_SHDR, SectionHeader};
use scroll::ctx::TryFromCtx;
use scroll::{Endian, LE, Pread};

use super::limits::LARGEST_SECTION;
use super::{ElfError, ElfFile};

impl ElfFile {
    /// The section headers, and the index of the one that holds their names.
    pub fn sections(&self) -> Result<(Vec<SectionHeader>, usize), ElfError> {
        const ESCAPE: u16 = 0xffff;
        let header: Header = self
            .bytes(0, SIZEOF_EHDR as u64)?
            .pread(0)
            .map_err(|_| ElfError::malformed("its header is not valid"))?;
        let table = |count: u32| {
            self.bytes(header.e_shoff, u64::from(count) * SIZEOF_SHDR as u64)
                .map(|bytes| records(&bytes))
        };
        if header.e_shoff == 0 {
            return Ok((Vec::new(), 0));
        }
        // Numbers too large for the file header are in the first section's.
        let first: SectionHeader = table(1)?[0];
        let count = if header.e_shnum == 0 { first.sh_size } else { header.e_shnum.into() };
        let names =
            if header.e_shstrndx == ESCAPE { first.sh_link } else { header.e_shstrndx.into() };
        Ok((table(count)?, names as usize))
    }

    /// What a section holds in the file.
    pub fn section_bytes(&self, section: &SectionHeader) -> Result<Vec<u8>, ElfError> {
        if section.sh_type == SHT_NOBITS {
            Ok(Vec::new())
        } else {
            self.bytes(section.sh_offset, section.sh_size.into())
        }
    }

    fn bytes(&self, offset: u32, len: u64) -> Result<Vec<u8>, ElfError> {
        let (size, needed) = (self.headers.size, u64::from(offset) + len);
        if needed > size {
            return Err(ElfError::Truncated { size, needed });
        }
        if len > LARGEST_SECTION {
            let limit = LARGEST_SECTION >> 20;
            return Err(ElfError::PastLimit(format!("a section of more than {limit} MiB")));
        }
        let mut bytes = vec![0; len as usize];
        self.storage.read_padded(offset.into(), &mut bytes)?;
        Ok(bytes)
    }
}

/// An array of one of goblin's 32-bit structures.
pub fn records<T: for<'a> TryFromCtx<'a, Endian, Error = scroll::Error>>(bytes: &[u8]) -> Vec<T> {
    bytes.chunks_exact(size_of::<T>()).filter_map(|record| record.pread_with(0, LE).ok()).collect()
}

/// The string at `offset` in a string table. One that is out of range is empty.
pub fn string_in(table: &[u8], offset: u32) -> &[u8] {
    table
        .get(offset as usize..)
        .and_then(|rest| rest.split(|&byte| byte == 0).next())
        .unwrap_or_default()
}
