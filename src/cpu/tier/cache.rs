//! The blocks and regions that have been made from the guest's code, and when each must go.

use std::ops::Range;
use std::time::{Duration, Instant};

use jmpslot_syscalls::abi::{Addr, PAGE_SIZE};
use rustc_hash::{FxHashMap, FxHashSet};

use super::annex::{self, Slot};
use super::blocks::{Block, Blocks, Entry, Standing};
use super::region::Region;
use crate::memory::Memory;

/// A region that leaves an access to the interpreter this often in this time is costing more than it saves.
const MANY_REFUSALS: (u32, Duration) = (1024, Duration::from_millis(1));

/// What a region calls itself. No two have the same number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct RegionId(pub u32);

pub struct Compiled {
    pub start: Addr,
    /// Whether it checks each access by itself, and can reach shared memory.
    pub is_careful: bool,
    is_watched: bool,
    /// `None` until the compiler has finished.
    entry: Option<Entry>,
    nodes: Vec<Addr>,
    bytes: Vec<Range<Addr>>,
    refusals: (u32, Instant),
}

#[derive(Default)]
struct Page {
    /// The regions and blocks that have had bytes in it.
    regions: FxHashSet<RegionId>,
    blocks: Vec<Addr>,
    /// How often a change to it has cost any of them.
    losses: u32,
    /// How many more times the tier is to decline its code.
    wait: u32,
}

#[derive(Default)]
pub struct Cache {
    pub blocks: Blocks,
    /// For some addresses, a block that leads there and is in the same function.
    pub leads: FxHashMap<Addr, Addr>,
    regions: FxHashMap<RegionId, Compiled>,
    /// The region that is to be entered at each address.
    entries: FxHashMap<Addr, RegionId>,
    pages: FxHashMap<Addr, Page>,
    slots: FxHashMap<Addr, Slot>,
    /// The host's address of the code space, whose first function only leaves.
    code: usize,
    last: RegionId,
}

fn pages_of(bytes: &Range<Addr>) -> impl Iterator<Item = Addr> + use<> {
    (bytes.start.page_start().0..bytes.end.0).step_by(PAGE_SIZE as usize).map(Addr)
}

/// An empty block is made from the first byte of the instruction that it lacks.
fn bytes_of(block: &Block) -> Range<Addr> {
    block.start..block.script.end.max(block.start + 1)
}

impl Cache {
    pub fn is_entry(&self, start: Addr) -> bool {
        self.entries.contains_key(&start)
    }

    /// Whether code in the page of `address` has kept changing, and is left to Unicorn for now.
    pub fn is_restless(&self, address: Addr) -> bool {
        self.pages.get(&address.page_start()).is_some_and(|page| page.wait > 0)
    }

    /// The same, and counts one arrival towards the end of that.
    pub fn declines(&mut self, address: Addr) -> bool {
        let page = self.pages.get_mut(&address.page_start()).filter(|page| page.wait > 0);
        page.map(|page| page.wait -= 1).is_some()
    }

    pub fn add_block(&mut self, mut block: Block, memory: &mut Memory) {
        for page in pages_of(&bytes_of(&block)) {
            memory.mark_compiled(page);
            self.pages.entry(page).or_default().blocks.push(block.start);
        }
        block.entry = self.entries.get(&block.start).and_then(|id| self.regions[id].entry);
        self.blocks.insert(block);
    }

    /// Notes a region that is about to be compiled.
    pub fn add_region(
        &mut self,
        region: &mut Region,
        code: usize,
        is_careful: bool,
        memory: &mut Memory,
    ) -> RegionId {
        self.last.0 = self.last.0.wrapping_add(1);
        let id = self.last;
        for page in region.bytes.iter().flat_map(pages_of) {
            memory.mark_compiled(page);
            self.pages.entry(page).or_default().regions.insert(id);
        }
        region.joins.keys().for_each(|&start| _ = self.entries.entry(start).or_insert(id));
        self.code = code;
        region.slots =
            region.exits().filter_map(|exit| Some((exit, self.slot(exit, memory)?))).collect();
        let compiled = Compiled {
            start: region.start,
            is_careful,
            is_watched: region.is_watched,
            entry: None,
            nodes: region.nodes.keys().copied().collect(),
            bytes: region.bytes.clone(),
            refusals: (0, Instant::now()),
        };
        self.regions.insert(id, compiled);
        self.update_blocks(id, |block, _| block.standing = Standing::Awaited);
        id
    }

    /// The slot for an address, unless all are taken.
    fn slot(&mut self, address: Addr, memory: &mut Memory) -> Option<Slot> {
        if let Some(&slot) = self.slots.get(&address) {
            return Some(slot);
        }
        let slot = Slot::new(self.slots.len())?;
        self.slots.insert(address, slot);
        self.update_slot(address, memory);
        Some(slot)
    }

    fn update_slot(&self, address: Addr, memory: &mut Memory) {
        let Some(slot) = self.slots.get(&address) else { return };
        let region = self.entries.get(&address).and_then(|id| self.regions.get(id));
        let open = region.filter(|region| !(region.is_watched && region.start == address));
        slot.set(
            self.code + open.and_then(|it| it.entry).map_or(0, |it| it.place as usize),
            memory,
        );
    }

    /// Whether a region is still wanted.
    pub fn has(&self, id: RegionId) -> bool {
        self.regions.contains_key(&id)
    }

    /// Opens a region's entries. Its other blocks are due again after `patience` more runs.
    pub fn install(&mut self, id: RegionId, entry: Entry, patience: u32, memory: &mut Memory) {
        self.regions.entry(id).and_modify(|region| region.entry = Some(entry));
        self.update_blocks(id, |block, is_entry| {
            (block.standing, block.due) = (Standing::Covered, block.runs.saturating_add(patience));
            block.entry = block.entry.or(is_entry.then_some(entry));
        });
        self.regions[&id].nodes.iter().for_each(|&start| self.update_slot(start, memory));
    }

    /// Calls `change` with each block of a region, and with whether the region is entered there.
    fn update_blocks(&mut self, id: RegionId, mut change: impl FnMut(&mut Block, bool)) {
        for start in self.regions.get(&id).map_or(&[][..], |region| &region.nodes) {
            let is_entry = self.entries.get(start) == Some(&id);
            self.blocks.find(*start).into_iter().for_each(|block| change(block, is_entry));
        }
    }

    /// Drops a region. Its blocks are due again after `patience` more runs.
    pub fn remove(&mut self, id: RegionId, patience: u32, memory: &mut Memory) -> Option<Compiled> {
        self.update_blocks(id, |block, is_entry| {
            (block.standing, block.due) = (Standing::Free, block.runs.saturating_add(patience));
            block.entry = block.entry.filter(|_| !is_entry);
        });
        let gone = self.regions.remove(&id)?;
        for start in &gone.nodes {
            if self.entries.get(start) == Some(&id) {
                self.entries.remove(start);
                annex::unlink(memory, *start);
                self.update_slot(*start, memory);
            }
        }
        Some(gone)
    }

    /// Drops the region that is entered at `start`.
    pub fn remove_at(&mut self, start: Addr, patience: u32, memory: &mut Memory) {
        if let Some(&id) = self.entries.get(&start) {
            self.remove(id, patience, memory);
        }
    }

    /// Drops the regions that the compiler has yet to finish.
    pub fn remove_unfinished(&mut self, memory: &mut Memory) {
        let unfinished = self.regions.iter().filter(|(_, region)| region.entry.is_none());
        for id in unfinished.map(|(&id, _)| id).collect::<Vec<_>>() {
            self.remove(id, 0, memory);
        }
    }

    pub fn clear(&mut self, memory: &mut Memory) {
        self.entries.keys().for_each(|&start| annex::unlink(memory, start));
        *self = Self { last: self.last, ..Self::default() };
    }

    /// Drops what was made from any of these bytes, which lie in one page.
    pub fn forget(&mut self, changed: Range<Addr>, patience: u32, memory: &mut Memory) {
        let Some(page) = self.pages.get_mut(&changed.start.page_start()) else { return };
        let overlaps = |bytes: &Range<Addr>| bytes.start < changed.end && changed.start < bytes.end;
        let is_stale =
            |id: &RegionId| self.regions.get(id).is_none_or(|it| it.bytes.iter().any(overlaps));
        let regions: Vec<_> = page.regions.extract_if(is_stale).collect();
        let before = self.blocks.len();
        page.blocks.retain(|&start| {
            let is_stale = self.blocks.get(start).is_none_or(|block| overlaps(&bytes_of(block)));
            is_stale.then(|| self.blocks.remove(start)).is_none()
        });
        // One byte is how a new hook or watch is announced.
        if self.blocks.len() < before && changed.end - changed.start > 1 {
            page.losses += 1;
            page.wait = if page.losses > 2 { 1 << page.losses.min(24) } else { 0 };
        }
        regions.into_iter().for_each(|id| _ = self.remove(id, patience, memory));
    }

    /// Notes that a region has left an access to the interpreter, and says if it keeps doing so.
    pub fn note_refusal(&mut self, id: RegionId) -> bool {
        let Some(Compiled { refusals: (count, since), .. }) = self.regions.get_mut(&id) else {
            return false;
        };
        *count = (*count + 1) % MANY_REFUSALS.0;
        *count == 0 && std::mem::replace(since, Instant::now()).elapsed() < MANY_REFUSALS.1
    }
}
