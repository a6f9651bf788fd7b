//! Memory that other processes can change: atomic stores, and files that shrink.

use jmpslot_syscalls::abi::{Addr, PAGE_SIZE, Prot};
use jmpslot_syscalls::host::memory::SharedWord;

use super::page_table::{Access, Entry, Flags};
use super::{BadAddress, Memory, PAGE_COUNT, Source, address_of, byte_offset, page_of};

impl Memory {
    /// Whether the guest has had shared memory that it could write.
    pub fn has_shared(&self) -> bool {
        self.has_shared
    }

    /// Code that was translated until now took no care over LOCK.
    pub(super) fn begin_sharing(&mut self) {
        if !std::mem::replace(&mut self.has_shared, true) {
            let code = self.regions.iter().filter(|(_, region)| region.prot.contains(Prot::EXEC));
            for page in code.flat_map(|(pages, _)| pages.clone()).collect::<Vec<_>>() {
                let entry = self.retire(page);
                self.table.set(page, entry);
            }
        }
    }

    /// Whether `address` is in a shared mapping.
    pub fn is_shared(&self, address: Addr) -> bool {
        self.table.get(page_of(address)).frame >= PAGE_COUNT
    }

    /// The aligned word at `address`, if it is in a shared mapping.
    pub fn shared_word(&self, address: Addr) -> Option<SharedWord> {
        self.is_shared(address).then(|| self.block.shared_word(self.locate(address).0))
    }

    /// Stores up to eight bytes if the place still holds `old`. Other processes see that happen
    /// at once, unless the bytes straddle two aligned groups of eight.
    pub fn compare_exchange(
        &mut self,
        at: Addr,
        old: &[u8],
        new: &[u8],
    ) -> Result<bool, BadAddress> {
        self.check(at, new.len(), Access::Write, |flags| flags.contains(Flags::WRITE))?;
        let lead = at.0 as usize % 8;
        let part = lead..lead + new.len();
        if !self.is_shared(at) || part.end > 8 {
            let now = &mut [0; 8][..old.len()];
            self.read(at, now)?;
            return if now == old { self.write(at, new).map(|()| true) } else { Ok(false) };
        }
        let offset = self.locate(at).0 - lead;
        loop {
            let mut before = [0; 8];
            self.block.read(offset, &mut before);
            if before[part.clone()] != *old {
                return Ok(false);
            }
            let mut after = before;
            after[part.clone()].copy_from_slice(new);
            if self.block.compare_exchange(
                offset,
                u64::from_le_bytes(before),
                u64::from_le_bytes(after),
            ) {
                return Ok(true);
            }
        }
    }

    /// Takes away the pages of shared mappings that their files no longer reach.
    pub fn recheck_file_ends(&mut self) {
        let files = self
            .regions
            .iter()
            .filter(|(_, region)| region.shared && matches!(region.source, Source::File { .. }));
        for pages in files.map(|(pages, _)| pages.clone()).collect::<Vec<_>>() {
            let present: Vec<_> = pages
                .filter(|&page| !self.table.get(page).flags.contains(Flags::PAST_END))
                .collect();
            let kept = present.partition_point(|&page| {
                self.block.is_backed(byte_offset(self.table.get(page).frame))
            });
            present[kept..].iter().for_each(|&page| self.mark_past_end(page));
        }
    }

    /// An address that was touched after another process had cut its file short. The access
    /// has already been made, to a page of zeroes.
    pub fn take_lost(&mut self) -> Option<Addr> {
        let offset = self.block.take_lost()?;
        let frame = (offset / PAGE_SIZE as usize) as u32;
        let page = self
            .regions
            .iter()
            .flat_map(|(pages, _)| pages.clone())
            .find(|&page| self.table.get(page).frame == frame)?;
        self.mark_past_end(page);
        Some(address_of(page) + offset as u32 % PAGE_SIZE)
    }

    fn mark_past_end(&mut self, page: u32) {
        let entry = self.retire(page);
        self.table.set(page, Entry { flags: entry.flags | Flags::PAST_END, ..entry });
    }
}
