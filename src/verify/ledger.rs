//! Who has written each byte.
//!
//! A store is the loader's if the instruction is in the loader's own file. Once any other code has
//! written a byte, the ledger keeps what the loader had left there, so that a constructor's change
//! is not held against the loader.

use std::ops::Range;

use jmpslot_syscalls::abi::Addr;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::cpu::Touch;
use crate::memory::Memory;

/// A loader that runs wild cannot use up the host's memory. Past this, new bytes have no writer.
const MOST_BYTES: usize = 1 << 24;

pub struct Ledger {
    loader: Range<Addr>,
    marks: FxHashMap<Addr, Mark>,
    /// Every value that a word of the loader's own has had. It may change those as it likes.
    held: FxHashSet<(Addr, u32)>,
    stores: u32,
}

#[derive(Clone, Copy, Default)]
struct Mark {
    /// The loader's last store.
    store: Option<Store>,
    /// Whether other code has written the byte since.
    is_sealed: bool,
}

#[derive(Clone, Copy)]
struct Store {
    value: u8,
    by: Addr,
    number: u32,
}

impl Ledger {
    pub fn new(loader: Range<Addr>) -> Self {
        Self { loader, marks: FxHashMap::default(), held: FxHashSet::default(), stores: 0 }
    }

    pub fn is_loader(&self, address: Addr) -> bool {
        self.loader.contains(&address)
    }

    /// Notes a store that has just been made.
    pub fn record(&mut self, Touch { by, address, len, .. }: Touch, memory: &Memory) {
        self.stores = self.stores.wrapping_add(1);
        if self.is_loader(address) && self.held.len() < MOST_BYTES {
            let words = (0..len).step_by(4).map(|offset| address + offset);
            self.held.extend(words.filter_map(|at| Some((at, memory.get(at).ok()?))));
        }
        let is_own = self.is_loader(by);
        for at in (0..len).map(|offset| address + offset) {
            if self.marks.len() >= MOST_BYTES && !self.marks.contains_key(&at) {
                continue;
            }
            let mark = self.marks.entry(at).or_default();
            if !is_own {
                mark.is_sealed = true;
            } else if !mark.is_sealed {
                mark.store =
                    memory.get(at).ok().map(|value| Store { value, by, number: self.stores });
            }
        }
    }

    /// Forgets the loader's stores to bytes that it has since read or mapped something over.
    pub fn forget_overwritten(&mut self, memory: &Memory) {
        self.marks.retain(|&at, mark| {
            mark.is_sealed || mark.store.is_some_and(|store| memory.get(at) == Ok(store.value))
        });
    }

    /// The byte as the loader left it. `None` means that it left the byte alone, and other code did not.
    pub fn left(&self, at: Addr, now: u8) -> Option<u8> {
        match self.marks.get(&at) {
            Some(Mark { store: Some(store), .. }) => Some(store.value),
            Some(Mark { is_sealed: true, .. }) => None,
            _ => Some(now),
        }
    }

    /// The loader's instruction that last wrote any of these bytes.
    pub fn writer(&self, start: Addr, len: u32) -> Option<Addr> {
        let stores = (0..len).filter_map(|offset| self.marks.get(&(start + offset))?.store);
        stores.max_by_key(|store| store.number).map(|store| store.by)
    }

    /// Whether a word of the loader's own has ever been given `value`.
    pub fn has_held(&self, at: Addr, value: u32) -> bool {
        self.held.contains(&(at, value))
    }
}
