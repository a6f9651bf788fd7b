//! What the block hook knows of the blocks that Unicorn enters.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use jmpslot_syscalls::abi::{Addr, PAGE_SIZE};

const SLOTS: usize = 1 << 14;

/// A run of instructions that Unicorn has translated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Block {
    pub start: Addr,
    pub size: u32,
}

pub(super) struct Blocks {
    /// Some of the blocks that are searched and not watched. The hook asks here first.
    plain: Box<[Block; SLOTS]>,
    searched: BTreeMap<Addr, u32>,
    watched: HashMap<Addr, u32>,
}

impl Blocks {
    pub fn new() -> Self {
        Self {
            plain: Box::new([Block::default(); SLOTS]),
            searched: BTreeMap::new(),
            watched: HashMap::new(),
        }
    }

    fn slot(start: Addr) -> usize {
        start.0 as usize % SLOTS
    }

    /// Whether the block is known to need nothing. It is quick, and may miss one.
    pub fn is_plain(&self, block: Block) -> bool {
        self.plain[Self::slot(block.start)] == block
    }

    pub fn mark_plain(&mut self, block: Block) {
        self.plain[Self::slot(block.start)] = block;
    }

    /// Whether the block has yet to be searched. From now on it counts as searched.
    pub fn is_new(&mut self, block: Block) -> bool {
        self.searched.insert(block.start, block.size) != Some(block.size)
    }

    /// Forgets the blocks that reach into code which has changed.
    pub fn forget(&mut self, code: Range<Addr>) {
        let near = self.searched.range(Addr(code.start.0.saturating_sub(PAGE_SIZE))..code.end);
        let gone: Vec<_> = near
            .filter(|&(&start, &size)| start + size > code.start)
            .map(|(&start, _)| start)
            .collect();
        for start in gone {
            self.searched.remove(&start);
            self.plain[Self::slot(start)] = Block::default();
        }
    }

    pub fn is_watched(&self, address: Addr) -> bool {
        self.watched.contains_key(&address)
    }

    pub fn watch(&mut self, address: Addr) {
        *self.watched.entry(address).or_default() += 1;
        self.plain[Self::slot(address)] = Block::default();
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
