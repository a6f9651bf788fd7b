//! What the child of a `vfork` has changed, for its parent to change too.
//!
//! The first store to each private page is refused until the page has been copied. The journal
//! is then the bytes that differ from those copies, after any new anonymous mappings.

use std::collections::BTreeMap;

use jmpslot_syscalls::Placement;
use jmpslot_syscalls::abi::{Addr, PAGE_SIZE, Prot};
use rangemap::RangeSet;
use zerocopy::{FromBytes, IntoBytes};

use super::page_table::{Entry, Flags};
use super::{Label, Mapping, Memory, Source, address_of, byte_offset};

type Page = [u8; PAGE_SIZE as usize];

/// A record is four words: its kind, an address, a length and a value.
const BREAK: u32 = 0;
/// The value is the permissions.
const MAP: u32 = 1;
/// The bytes follow the record.
const WRITE: u32 = 2;

pub(super) struct Journal {
    free: RangeSet<u32>,
    program_break: Addr,
    originals: BTreeMap<u32, Box<Page>>,
}

impl Memory {
    /// Starts a journal, or stops keeping one.
    pub fn keep_journal(&mut self, wanted: bool) {
        for page in self.journal.take().into_iter().flat_map(|old| old.originals.into_keys()) {
            let entry = self.table.get(page);
            self.table.set(page, Entry { flags: entry.flags - Flags::RECORDED, ..entry });
        }
        self.journal = wanted.then(|| Journal {
            free: self.free.clone(),
            program_break: self.heap.end,
            originals: BTreeMap::new(),
        });
        self.table.journals = wanted;
        self.stale.translations |= wanted;
    }

    /// To be called before each store that the page table has not passed.
    pub(super) fn record(&mut self, page: u32) {
        let Some(journal) = &mut self.journal else { return };
        let entry = self.table.get(page);
        if entry.flags & (Flags::MAPPED | Flags::RECORDED | Flags::PAST_END) == Flags::MAPPED {
            let original = journal.originals.entry(page).or_insert_with(|| Box::new([0; _]));
            self.block.read(byte_offset(entry.frame), &mut **original);
            self.table.set(page, Entry { flags: entry.flags | Flags::RECORDED, ..entry });
        }
    }

    /// The changes so far.
    pub fn journal(&self) -> Vec<u8> {
        let Some(journal) = &self.journal else { return Vec::new() };
        let mut records = Vec::new();
        let mut add = |kind: u32, at: Addr, len: usize, value: u32, bytes: &[u8]| {
            records.extend([kind, at.0, len as u32, value].as_bytes().iter().chain(bytes));
        };
        if self.heap.end != journal.program_break {
            add(BREAK, self.heap.end, 0, 0, &[]);
        }
        for (pages, region) in journal.free.iter().flat_map(|room| self.regions_in(room.clone())) {
            if !region.shared && region.source == Source::Anonymous(Label::Plain) {
                add(
                    MAP,
                    address_of(pages.start),
                    byte_offset(pages.len() as u32),
                    region.prot.bits(),
                    &[],
                );
            }
        }
        let mut now: Page = [0; _];
        for (&page, original) in &journal.originals {
            let start = address_of(page);
            if self.is_shared(start) || self.peek(start, &mut now).is_err() {
                continue;
            }
            let changed: Vec<_> =
                (0..now.len()).filter(|&index| now[index] != original[index]).collect();
            for run in changed.chunk_by(|left, right| left + 1 == *right) {
                add(WRITE, start + run[0] as u32, run.len(), 0, &now[run[0]..][..run.len()]);
            }
        }
        records
    }

    /// Makes the changes in a child's journal, wherever another thread has not made that impossible.
    pub fn replay(&mut self, mut journal: &[u8]) {
        while let Ok(([kind, at, len, value], rest)) = <[u32; 4]>::read_from_prefix(journal) {
            let at = Addr(at);
            journal = rest;
            match kind {
                BREAK => _ = self.set_break(at, Prot::READ | Prot::WRITE),
                MAP => {
                    _ = self.map(
                        Placement::FixedNoReplace(at),
                        &Mapping::zeroes(len, Prot::from_bits_truncate(value), Label::Plain),
                    )
                }
                _ => {
                    let Some(bytes) = journal.split_off(..len as usize) else { return };
                    let _ = self.write(at, bytes);
                }
            }
        }
    }
}
