//! What compiled code needs in order to use guest memory by itself.

use jmpslot_syscalls::abi::{Addr, PAGE_SIZE, Prot};

use super::page_table::{Entry, Flags};
use super::{Access, Memory, Pages, address_of, page_of};

impl Memory {
    /// Starts the list that [`Self::take_changed_pages`] gives, with all that is mapped, unless that has been done.
    pub fn track_changes(&mut self) {
        let all = || self.regions.iter().map(|(pages, _)| pages.clone()).collect::<Vec<_>>().into();
        self.table.changed.get_or_insert_with(all);
    }

    /// The pages for which [`Self::direct_access`] may have changed.
    pub fn take_changed_pages(&mut self) -> Vec<Pages> {
        self.table.changed.as_mut().map(|changed| changed.take()).unwrap_or_default()
    }

    /// What may be done to a page with nobody being told. A store to code is Unicorn's to make.
    fn unobserved(&self, page: u32) -> (u32, Prot) {
        let Entry { frame, flags } = self.table.get(page);
        let mut allowed = match self.table.watches.withheld(address_of(page)) {
            watched if watched.contains(Flags::READ) || flags.contains(Flags::PAST_END) => {
                Flags::empty()
            }
            watched => flags - watched,
        };
        if flags.contains(Flags::CODE) {
            allowed -= Flags::WRITE;
        }
        (frame, Prot::from_bits_truncate(allowed.bits()))
    }

    /// The same, for a page that lies at its own address in the reservation.
    pub fn direct_access(&self, page: u32) -> Prot {
        let (frame, allowed) = self.unobserved(page);
        if frame == page { allowed } else { Prot::empty() }
    }

    /// The offset in the reservation of up to a page of bytes, if they may be used so.
    pub fn direct_offset(&self, start: Addr, len: u32, access: Access) -> Option<usize> {
        let needed = if access == Access::Write { Prot::WRITE } else { Prot::READ };
        let frame = |page: u32| {
            Some(self.unobserved(page))
                .filter(|(_, allowed)| allowed.contains(needed))
                .map(|(frame, _)| frame)
        };
        let first = frame(page_of(start))?;
        let is_whole =
            start.page_offset() + len <= PAGE_SIZE || frame(page_of(start) + 1)? == first + 1;
        is_whole.then(|| self.locate(start).0)
    }

    /// Whether every first store to a page must be seen.
    pub fn keeps_journal(&self) -> bool {
        self.journal.is_some()
    }

    /// Notes that code has been compiled from the page at `address`.
    pub fn mark_compiled(&mut self, address: Addr) {
        let entry = self.table.get(page_of(address));
        self.stale.translations |=
            entry.flags.contains(Flags::WRITE) && !entry.flags.contains(Flags::COMPILED);
        self.table.set(
            page_of(address),
            Entry { flags: entry.flags | Flags::CODE | Flags::COMPILED, ..entry },
        );
    }

    /// Has that code dropped, because the guest is about to store to its page.
    pub(super) fn release_compiled(&mut self, page: u32) {
        if self.table.get(page).flags.contains(Flags::COMPILED | Flags::WRITE) {
            let entry = self.retire(page);
            self.table.set(page, entry);
        }
    }
}
