//! Every block that the tier has come to: its script, how often it has run, and its compiled code.

use jmpslot_syscalls::abi::Addr;
use jmpslot_syscalls::host::code::expect_growth;
use rustc_hash::FxHashMap;

use super::interpret::{LONGEST, Op, Script};
use super::state::Units;

/// When there are this many of either, all are thrown away.
const MOST_BLOCKS: usize = 1 << 19;
const MOST_OPS: usize = 1 << 21;

pub struct Block {
    pub start: Addr,
    pub script: Script,
    /// How often it has been interpreted, and how often it then did not go straight on.
    pub runs: u32,
    pub jumps: u32,
    /// The runs after which to think about compiling it.
    pub due: u32,
    /// Where it last went straight on, and where it last jumped.
    pub followers: [Hint; 2],
    pub entry: Option<Entry>,
    pub standing: Standing,
    /// Whether its address has ever been watched.
    pub is_watched: bool,
}

/// A way into a compiled region.
#[derive(Clone, Copy)]
pub struct Entry {
    pub place: u32,
    pub needs: Units,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    /// It is in no region.
    Free,
    /// It is in one that is being compiled.
    Awaited,
    /// It is in one, which may have no entry here.
    Covered,
    /// It soon comes to an instruction that only Unicorn has, and is not worth the trip from there.
    Stump,
}

/// A guess at where a block is kept.
#[derive(Clone, Copy, Default)]
pub struct Hint(u32);

pub struct Blocks {
    places: FxHashMap<Addr, u32>,
    /// In the order of their first runs, which keeps those that follow each other close.
    all: Vec<Block>,
    /// Those of every script that there has been.
    pub ops: Vec<Op>,
}

fn with_room<T>(count: usize) -> Vec<T> {
    let mut list = Vec::<T>::new();
    if list.try_reserve_exact(count).is_ok() {
        expect_growth(list.as_ptr() as usize, count * size_of::<T>());
    }
    list
}

impl Default for Blocks {
    fn default() -> Self {
        Self { places: FxHashMap::default(), all: with_room(MOST_BLOCKS), ops: with_room(MOST_OPS) }
    }
}

impl Blocks {
    pub fn len(&self) -> usize {
        self.all.len()
    }

    pub fn is_full(&self) -> bool {
        self.all.len() >= MOST_BLOCKS || self.ops.len() + LONGEST > MOST_OPS
    }

    #[inline(always)]
    pub fn with_ops(&mut self, Hint(place): Hint) -> (&mut Block, &[Op]) {
        (&mut self.all[place as usize], &self.ops)
    }

    pub fn hint(&self, start: Addr) -> Option<Hint> {
        self.places.get(&start).copied().map(Hint)
    }

    /// The hint must be fresh.
    #[inline(always)]
    pub fn at(&mut self, Hint(place): Hint) -> &mut Block {
        &mut self.all[place as usize]
    }

    /// The block at `next`, to which the block `from` has just led.
    #[inline(always)]
    pub fn follow(&mut self, from: Hint, next: Addr) -> Option<Hint> {
        let block = self.at(from);
        let has_jumped = next != block.script.end;
        block.jumps = block.jumps.wrapping_add(has_jumped.into());
        let guess = block.followers[usize::from(has_jumped)];
        if self.all.get(guess.0 as usize).is_some_and(|block| block.start == next) {
            return Some(guess);
        }
        let found = self.hint(next)?;
        self.at(from).followers[usize::from(has_jumped)] = found;
        Some(found)
    }

    pub fn find(&mut self, start: Addr) -> Option<&mut Block> {
        self.hint(start).map(|hint| self.at(hint))
    }

    pub fn get(&self, start: Addr) -> Option<&Block> {
        self.all.get(*self.places.get(&start)? as usize)
    }

    /// There must be none at its address.
    pub fn insert(&mut self, block: Block) {
        self.places.insert(block.start, self.all.len() as u32);
        self.all.push(block);
    }

    pub fn remove(&mut self, start: Addr) {
        let Some(place) = self.places.remove(&start) else { return };
        self.all.swap_remove(place as usize);
        self.places.extend(self.all.get(place as usize).map(|moved| (moved.start, place)));
    }
}
