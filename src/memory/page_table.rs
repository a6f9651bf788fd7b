//! One word for each guest page: its frame, its permissions, and what the CPU
//! has done with it.

use std::cell::{Cell, RefCell};

use jmpslot_syscalls::abi::{Addr, Prot};

use super::watches::Watches;
use super::{PAGE_COUNT, Pages, page_of};

/// A way of using memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// A load.
    Read,
    /// A store.
    Write,
    /// An instruction fetch.
    Fetch,
}

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(super) struct Flags: u32 {
        const READ = Prot::READ.bits();
        const WRITE = Prot::WRITE.bits();
        const EXEC = Prot::EXEC.bits();
        const MAPPED = 1 << 3;
        /// Lay past the end of its file when last looked at.
        const PAST_END = 1 << 4;
        /// The host would fault on a store: a shared view of a read-only file.
        const SEALED = 1 << 5;
        /// May be in the CPU's TLB.
        const CACHED = 1 << 6;
        /// The CPU may hold code translated from it.
        const CODE = 1 << 7;
        /// The journal has what it held at first.
        const RECORDED = 1 << 8;
        /// The hot tier may hold code compiled from it, and must hear of the next store.
        const COMPILED = 1 << 9;

        const PERMISSIONS = Prot::all().bits();
    }
}

impl From<Prot> for Flags {
    /// An x86 page that can be written or executed can also be read.
    fn from(prot: Prot) -> Self {
        let implied = if prot.is_empty() { prot } else { prot | Prot::READ };
        Self::from_bits_truncate(implied.bits())
    }
}

impl From<Access> for Flags {
    fn from(access: Access) -> Self {
        match access {
            Access::Read => Self::READ,
            Access::Write => Self::WRITE,
            Access::Fetch => Self::EXEC,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub frame: u32,
    pub flags: Flags,
}

impl Entry {
    pub const UNMAPPED: Self = Self { frame: 0, flags: Flags::empty() };
}

/// What the CPU may cache about a page.
#[derive(Clone, Copy, Debug)]
pub struct Translation {
    /// The page's offset in the reservation.
    pub offset: u64,
    /// The accesses that need no new translation.
    pub prot: Prot,
}

/// The table. The CPU marks pages through a shared reference while it runs.
pub struct PageTable {
    entries: Box<[Cell<u32>]>,
    /// Whether a store is refused until its page is recorded.
    pub(super) journals: bool,
    pub(super) watches: Watches,
    /// The pages whose entries have changed, once somebody wants to know.
    pub(super) changed: Option<RefCell<Vec<Pages>>>,
}

impl PageTable {
    const FRAME_SHIFT: u32 = 10;

    pub(super) fn new() -> Self {
        // Zeroed memory from the allocator costs nothing until it is written.
        let zeroed = zerocopy::FromZeros::new_box_zeroed_with_elems(PAGE_COUNT as usize);
        Self {
            entries: zeroed.expect("the host has 4 MiB for a page table"),
            journals: false,
            watches: Watches::default(),
            changed: None,
        }
    }

    /// The entry for `page`. Pages past the end of the address space are unmapped.
    pub(super) fn get(&self, page: u32) -> Entry {
        let word = self.entries.get(page as usize).map_or(0, Cell::get);
        Entry { frame: word >> Self::FRAME_SHIFT, flags: Flags::from_bits_truncate(word) }
    }

    pub(super) fn set(&self, page: u32, entry: Entry) {
        let word = entry.frame << Self::FRAME_SHIFT | entry.flags.bits();
        if (self.entries[page as usize].replace(word) ^ word) & !Flags::CACHED.bits() != 0 {
            self.note_change(page..page + 1);
        }
    }

    pub(super) fn note_change(&self, pages: Pages) {
        let Some(mut changed) = self.changed.as_ref().map(RefCell::borrow_mut) else { return };
        match changed.last_mut() {
            Some(last) if (last.start..=last.end).contains(&pages.start) => {
                last.end = last.end.max(pages.end)
            }
            _ => changed.push(pages),
        }
    }

    /// Answers a TLB miss, or refuses it.
    ///
    /// Unicorn checks every store to a page that its TLB holds as executable
    /// for changes to code, which is slow. So a page counts as executable only
    /// once code has been fetched from it, and an executable stack or heap
    /// costs nothing until it is executed.
    pub fn translate(&self, address: Addr, access: Access) -> Option<Translation> {
        let page = page_of(address);
        let mut entry = self.get(page);
        let mut allowed = if self.watches.are_lifted {
            entry.flags
        } else {
            entry.flags - self.watches.withheld(address.page_start())
        };
        if self.journals && !allowed.contains(Flags::RECORDED) || allowed.contains(Flags::COMPILED)
        {
            allowed -= Flags::WRITE;
        }
        if !allowed.contains(access.into()) || allowed.contains(Flags::PAST_END) {
            return None;
        }
        entry.flags |= Flags::CACHED;
        if access == Access::Fetch {
            entry.flags |= Flags::CODE;
        }
        self.set(page, entry);

        let mut prot = Prot::from_bits_truncate(allowed.bits());
        if !entry.flags.contains(Flags::CODE) {
            prot -= Prot::EXEC;
        }
        Some(Translation { offset: super::byte_offset(entry.frame) as u64, prot })
    }
}
