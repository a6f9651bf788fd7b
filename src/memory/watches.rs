//! Bytes whose use is to stop the CPU. The page table refuses every such use of their pages.

use jmpslot_syscalls::abi::{Addr, PAGE_SIZE};
use rangemap::RangeSet;

use super::page_table::Flags;
use super::{Access, Memory, pages_of};

#[derive(Default)]
pub(super) struct Watches {
    reads: RangeSet<u32>,
    writes: RangeSet<u32>,
    pub are_lifted: bool,
}

impl Watches {
    /// The permissions that the CPU may not cache for the page at `start`.
    pub fn withheld(&self, start: Addr) -> Flags {
        let page = start.0..start.0.saturating_add(PAGE_SIZE);
        let sets = [(&self.reads, Flags::READ), (&self.writes, Flags::WRITE)];
        sets.into_iter()
            .filter(|(set, _)| !set.is_empty() && set.overlaps(&page))
            .map(|(_, flag)| flag)
            .collect()
    }

    fn of(&mut self, access: Access) -> &mut RangeSet<u32> {
        if access == Access::Write { &mut self.writes } else { &mut self.reads }
    }
}

impl Memory {
    /// Has the CPU stop after each instruction that reads, or writes, any of these bytes. Every
    /// such access to their pages then takes some microseconds.
    pub fn watch(&mut self, start: Addr, len: u32, access: Access) {
        if let Some(end) = start.0.checked_add(len).filter(|_| len > 0) {
            self.table.watches.of(access).insert(start.0..end);
            self.stale.translations = true;
            self.note_watch_change(start, len);
        }
    }

    /// Undoes every [`Self::watch`] of these bytes.
    pub fn unwatch(&mut self, start: Addr, len: u32, access: Access) {
        if let Some(end) = start.0.checked_add(len).filter(|_| len > 0) {
            self.table.watches.of(access).remove(start.0..end);
            self.note_watch_change(start, len);
        }
    }

    fn note_watch_change(&self, start: Addr, len: u32) {
        let mapped = self.regions_in(pages_of(start, len));
        mapped.into_iter().for_each(|(pages, _)| self.table.note_change(pages));
    }

    /// Whether any of these bytes is watched.
    pub fn is_watched(&self, start: Addr, len: u32, access: Access) -> bool {
        let Watches { reads, writes, are_lifted } = &self.table.watches;
        let set = if access == Access::Write { writes } else { reads };
        access != Access::Fetch
            && !are_lifted
            && set.overlaps(&(start.0..start.0.saturating_add(len)))
    }

    /// Runs `work` as if nothing were watched.
    pub fn without_watches<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        self.table.watches.are_lifted = true;
        let result = work(self);
        self.table.watches.are_lifted = false;
        self.stale.translations = true;
        result
    }
}
