//! Noticing that the guest has changed a GOT slot.
//!
//! A watch gives the instruction that did it, but slows every store to the slot's page, which
//! `.data` usually shares. So unless writers are asked for, only the program's slots are watched,
//! and only for its first stores to their pages. Other changes are found by comparing.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeBounds;
use std::path::PathBuf;

use jmpslot_syscalls::abi::{Addr, PAGE_SIZE};

use crate::cpu::Touch;
use crate::loader::{Linker, Loaded, ObjectId};
use crate::memory::Access;
use crate::trace::{Details, Name, Slot};

/// How many stores to the pages of the program's slots are looked at.
const STORES_WATCHED: u32 = 1000;

pub struct Slots {
    known: BTreeMap<Addr, Known>,
    watches_all: bool,
    /// The pages that are watched whole, so that their stores can be counted.
    pages: BTreeSet<Addr>,
    stores_left: u32,
}

struct Known {
    name: Name,
    owner: ObjectId,
    value: Addr,
}

pub struct Change {
    pub name: Name,
    pub object: PathBuf,
    pub slot: Addr,
    pub before: Addr,
    pub after: Addr,
}

impl Slots {
    pub fn new(details: Details) -> Self {
        let watches_all = details.contains(Details::WRITERS);
        Self {
            known: BTreeMap::new(),
            watches_all,
            pages: BTreeSet::new(),
            stores_left: STORES_WATCHED,
        }
    }

    pub fn add(&mut self, slot: &Slot, image: &mut Loaded) {
        let (address, memory) = (Addr(slot.slot), &mut image.machine.memory);
        let Some(owner) = image.linker.as_ref().and_then(|linker| linker.object_at(address)) else {
            return;
        };
        let Ok(value) = memory.get(address) else { return };
        self.known.insert(address, Known { name: slot.name.clone(), owner, value });
        if self.watches_all {
            memory.watch(address, 4, Access::Write);
        } else if Linker::is_program(owner)
            && self.stores_left > 0
            && self.pages.insert(address.page_start())
        {
            memory.watch(address.page_start(), PAGE_SIZE, Access::Write);
        }
    }

    /// Takes what `slot` holds now for the linker's doing.
    pub fn accept(&mut self, slot: Addr, image: &Loaded) {
        if let Some(known) = self.known.get_mut(&slot) {
            known.value = image.machine.memory.get(slot).unwrap_or(known.value);
        }
    }

    pub fn forget_unloaded(&mut self, image: &mut Loaded) {
        let Some(linker) = &image.linker else { return };
        self.known.retain(|&slot, known| {
            let is_loaded = linker.path_of(known.owner).is_some();
            if !is_loaded && self.watches_all {
                image.machine.memory.unwatch(slot, 4, Access::Write);
            }
            is_loaded
        });
    }

    /// The changes that a store has made.
    pub fn on_store(&mut self, touch: Touch, image: &mut Loaded) -> Vec<Change> {
        self.stores_left = self.stores_left.saturating_sub(1);
        if self.stores_left == 0 {
            for page in std::mem::take(&mut self.pages) {
                image.machine.memory.unwatch(page, PAGE_SIZE, Access::Write);
            }
        }
        let Addr(start) = touch.address;
        self.changes(Addr(start.saturating_sub(3))..Addr(start.saturating_add(touch.len)), image)
    }

    /// The changes to the slots at `addresses` since they were last looked at.
    pub fn changes(&mut self, addresses: impl RangeBounds<Addr>, image: &Loaded) -> Vec<Change> {
        let change = |(&slot, known): (&Addr, &mut Known)| {
            let after = image.machine.memory.get(slot).ok().filter(|&now| now != known.value)?;
            let object = image.linker.as_ref()?.path_of(known.owner)?.into();
            let before = std::mem::replace(&mut known.value, after);
            Some(Change { name: known.name.clone(), object, slot, before, after })
        };
        self.known.range_mut(addresses).filter_map(change).collect()
    }
}
