//! What the block hook knows of the blocks that Unicorn enters.

use std::collections::BTreeSet;
use std::ops::Range;

use jmpslot_syscalls::abi::{Addr, PAGE_SIZE};
use rustc_hash::FxHashMap;

const SLOTS: usize = 1 << 14;

/// A run of instructions that Unicorn has translated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Block {
    pub start: Addr,
    pub size: u32,
}

/// A block that has been searched, and how many more times it runs before it is offered to the tier.
#[derive(Clone, Copy, Default)]
struct Count {
    block: Block,
    left: u32,
}

pub(super) struct Blocks {
    /// Some of the blocks that are not watched. The hook asks here first, and counts here.
    recent: Box<[Count; SLOTS]>,
    all: FxHashMap<Addr, Count>,
    /// The keys of `all`, in order.
    starts: BTreeSet<Addr>,
    watched: FxHashMap<Addr, u32>,
    /// What a new block has left.
    first_delay: u32,
}

impl Blocks {
    /// With `offers`, a block is offered at once. Without, it hardly ever is.
    pub fn new(offers: bool) -> Self {
        Self {
            recent: Box::new([Count::default(); SLOTS]),
            all: FxHashMap::default(),
            starts: BTreeSet::new(),
            watched: FxHashMap::default(),
            first_delay: if offers { 0 } else { u32::MAX },
        }
    }

    fn slot(start: Addr) -> usize {
        start.0 as usize % SLOTS
    }

    /// Counts a run of a block that is known to need nothing else. It is quick, and may miss one.
    #[inline(always)]
    pub fn count_quickly(&mut self, block: Block) -> bool {
        let count = &mut self.recent[Self::slot(block.start)];
        let is_plain = count.block == block && count.left > 0;
        count.left -= u32::from(is_plain);
        is_plain
    }

    /// Whether the block has yet to be searched. From now on it counts as searched.
    pub fn is_new(&mut self, block: Block) -> bool {
        let is_new = self.recent[Self::slot(block.start)].block != block
            && self.all.get(&block.start).is_none_or(|count| count.block.size < block.size);
        if is_new {
            self.evict(block.start);
            self.all.insert(block.start, Count { block, left: self.first_delay });
            self.starts.insert(block.start);
        }
        is_new
    }

    /// Counts a run of a block that is not new, and says whether it is to be offered.
    pub fn count(&mut self, block: Block) -> bool {
        let (slot, is_watched) = (Self::slot(block.start), self.is_watched(block.start));
        if self.recent[slot].block == block {
            return !self.count_quickly(block);
        }
        self.evict(block.start);
        // To run an instruction that changes its own block, Unicorn makes a shorter one. A stop
        // there would start the long one again.
        let Some(count) = self.all.get_mut(&block.start).filter(|count| count.block == block)
        else {
            return false;
        };
        let is_due = count.left == 0;
        count.left -= u32::from(!is_due);
        if !is_watched {
            self.recent[slot] = *count;
        }
        is_due
    }

    /// Empties the slot that a block at `start` would have.
    fn evict(&mut self, start: Addr) {
        let old = std::mem::take(&mut self.recent[Self::slot(start)]);
        if old.block.size > 0 {
            self.all.insert(old.block.start, old);
        }
    }

    /// Has the block at `start` offered after so many more runs.
    pub fn delay(&mut self, start: Addr, runs: u32) {
        self.evict(start);
        self.all.entry(start).and_modify(|count| count.left = runs);
    }

    /// Forgets the blocks that reach into code which has changed.
    pub fn forget(&mut self, code: Range<Addr>) {
        let near = self.starts.range(Addr(code.start.0.saturating_sub(PAGE_SIZE))..code.end);
        let gone: Vec<_> = near
            .copied()
            .filter(|start| *start + self.all[start].block.size > code.start)
            .collect();
        for start in gone {
            self.evict(start);
            self.all.remove(&start);
            self.starts.remove(&start);
        }
    }

    pub fn is_watched(&self, address: Addr) -> bool {
        self.watched.contains_key(&address)
    }

    pub fn watch(&mut self, address: Addr) {
        *self.watched.entry(address).or_default() += 1;
        self.evict(address);
    }

    pub fn unwatch(&mut self, address: Addr) {
        if self
            .watched
            .get_mut(&address)
            .is_some_and(|count| std::mem::replace(count, *count - 1) == 1)
        {
            self.watched.remove(&address);
        }
    }
}
