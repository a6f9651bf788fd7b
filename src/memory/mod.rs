//! The guest's 32-bit address space.
//!
//! Private memory is flat: guest address `a` is byte `a` of one host
//! reservation. Shared mappings need host pages of their own, so they live in
//! [`windows`] above the flat 4 GiB. The [`PageTable`] says, for each 4 KiB
//! guest page, which frame of the reservation holds it and what the guest may
//! do with it. The host never enforces a permission, so its page size does not
//! matter.
//!
//! The CPU caches translations and translated code. Whatever outdates those is
//! collected in [`Stale`], and the CPU drops them before it next runs.

mod access;
mod backing;
mod direct;
mod journal;
mod layout;
mod listing;
mod mapping;
#[cfg(test)]
mod model;
mod page_table;
mod region;
mod shared;
#[cfg(test)]
mod tests;
mod watches;
mod windows;

use std::io;
use std::ops::Range;

use jmpslot_syscalls::abi::{Addr, PAGE_SIZE};
use jmpslot_syscalls::host::memory::{self as host, Reservation};
use rangemap::{RangeMap, RangeSet};

pub use access::BadAddress;
use journal::Journal;
pub use layout::Layout;
pub use mapping::{Contents, FileView, Mapping};
pub use page_table::{Access, PageTable};
pub use region::{FileId, Label, Region, Source, SourceFile};
use windows::Windows;

/// The number of pages in 4 GiB.
const PAGE_COUNT: u32 = 1 << 20;

/// A range of guest pages or of frames, by number.
type Pages = Range<u32>;

/// The address space.
pub struct Memory {
    block: Reservation,
    table: PageTable,
    regions: RangeMap<u32, Region>,
    /// The complement of `regions`, which keeps the search for room short.
    free: RangeSet<u32>,
    mapped_pages: u32,
    windows: Windows,
    layout: Layout,
    /// From the start of the heap to the program break.
    heap: Range<Addr>,
    stale: Stale,
    journal: Option<Journal>,
    /// Whether any shared page has ever been writable.
    has_shared: bool,
}

/// What the CPU has cached and may no longer use.
#[derive(Debug, Default)]
pub struct Stale {
    /// Some page that the CPU has touched was moved or lost a permission.
    pub translations: bool,
    /// Bytes whose translated code is out of date.
    pub code: Vec<StaleCode>,
}

/// Bytes within one page.
#[derive(Debug)]
pub struct StaleCode {
    /// Where the guest has them.
    pub address: Addr,
    /// Where the reservation has them.
    pub offset: usize,
    /// How many there are.
    pub len: u32,
}

impl Memory {
    /// An empty address space.
    pub fn new(layout: Layout) -> io::Result<Self> {
        Self::with_host_page_size(layout, host::page_size())
    }

    fn with_host_page_size(layout: Layout, page_size: usize) -> io::Result<Self> {
        let windows = Windows::new(page_size);
        Ok(Self {
            block: Reservation::new(byte_offset(Windows::FRAMES.end), page_size)?,
            table: PageTable::new(),
            regions: RangeMap::new(),
            free: RangeSet::from_iter(std::iter::once(0..PAGE_COUNT)),
            mapped_pages: 0,
            windows,
            layout,
            heap: Addr::NULL..Addr::NULL,
            stale: Stale::default(),
            journal: None,
            has_shared: false,
        })
    }

    /// Where things go.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// The host memory that holds every frame.
    pub fn block(&self) -> &Reservation {
        &self.block
    }

    /// The page table, for the CPU.
    pub fn table(&self) -> &PageTable {
        &self.table
    }

    /// Takes the list of what the CPU must forget.
    pub fn take_stale(&mut self) -> Stale {
        std::mem::take(&mut self.stale)
    }

    /// Has the CPU translate the instruction at a mapped address anew.
    pub fn outdate_code(&mut self, address: Addr) {
        self.stale.code.push(StaleCode { address, offset: self.locate(address).0, len: 1 });
    }

    /// The mapping that holds `address`, and where that mapping starts.
    pub fn region_at(&self, address: Addr) -> Option<(Addr, &Region)> {
        let (pages, region) = self.regions.get_key_value(&page_of(address))?;
        Some((address_of(pages.start), region))
    }
}

fn page_of(address: Addr) -> u32 {
    address.0 / PAGE_SIZE
}

fn address_of(page: u32) -> Addr {
    Addr(page.wrapping_mul(PAGE_SIZE))
}

fn byte_offset(frame: u32) -> usize {
    frame as usize * PAGE_SIZE as usize
}

/// The pages that `len` bytes at `start` touch. The end may lie past [`PAGE_COUNT`].
fn pages_of(start: Addr, len: u32) -> Pages {
    let end = (u64::from(start.0) + u64::from(len)).div_ceil(PAGE_SIZE.into());
    page_of(start)..end as u32
}
