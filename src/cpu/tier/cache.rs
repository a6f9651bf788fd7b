//! The regions that have been compiled, and when each must go.

use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use jmpslot_syscalls::abi::{Addr, PAGE_SIZE};
use rustc_hash::{FxHashMap, FxHashSet};

use super::annex;
use super::compiler::{Compiler, region_signature};
use super::region::Region;
use super::state::Units;
use super::translate::{self, Target};
use crate::memory::Memory;

/// A region that leaves an access to Unicorn this often in this time is costing more than it saves.
const MANY_REFUSALS: (u32, Duration) = (256, Duration::from_millis(5));

pub struct Compiled {
    pub place: u32,
    pub needs: Units,
    /// Whether it checks each access by itself, and can reach shared memory.
    pub is_careful: bool,
    starts: Vec<Addr>,
    bytes: Vec<Range<Addr>>,
    refusals: (u32, Instant),
}

#[derive(Default)]
struct Page {
    /// The regions that have had bytes in it.
    regions: FxHashSet<Addr>,
    /// How often a change to it has cost a region.
    losses: u32,
    /// The blocks that have waited out their delay since the last time.
    patient: FxHashSet<Addr>,
}

pub struct Cache {
    pub compiler: Compiler,
    regions: FxHashMap<Addr, Compiled>,
    pages: FxHashMap<Addr, Page>,
    /// How many regions each block is a part of.
    copies: FxHashMap<Addr, u32>,
    /// By number, for a region to say that it was the one that refused.
    numbered: Vec<Addr>,
}

fn pages_of(bytes: &Range<Addr>) -> impl Iterator<Item = Addr> + use<> {
    (bytes.start.page_start().0..bytes.end.0).step_by(PAGE_SIZE as usize).map(Addr)
}

impl Cache {
    pub fn new() -> Result<Self, String> {
        let (regions, pages, copies, numbered) = Default::default();
        Ok(Self { compiler: Compiler::new()?, regions, pages, copies, numbered })
    }

    pub fn get(&self, start: Addr) -> Option<&Compiled> {
        self.regions.get(&start)
    }

    /// Whether one more region may have a copy of the block at `start`.
    pub fn may_copy(&self, start: Addr) -> bool {
        !self.regions.contains_key(&start)
            && self.copies.get(&start).is_none_or(|&copies| copies < 2)
    }

    /// Whether code in the page of `address` keeps changing.
    pub fn is_restless(&self, address: Addr) -> bool {
        self.pages.get(&address.page_start()).is_some_and(|page| page.losses >= 2)
    }

    /// How many more times a block in such a page must run before it is compiled again.
    pub fn delay(&mut self, start: Addr) -> Option<u32> {
        let page = self.pages.get_mut(&start.page_start()).filter(|page| page.losses >= 2)?;
        page.patient.insert(start).then_some(500 << page.losses.min(20))
    }

    pub fn add(
        &mut self,
        region: Region,
        memory: &mut Memory,
        attention: &'static AtomicBool,
        is_watched: bool,
        is_careful: bool,
    ) -> Result<(), String> {
        if self.compiler.is_nearly_full() {
            self.regions.keys().for_each(|&start| annex::link(memory, start, 0));
            (self.regions, self.pages, self.copies, self.numbered) = Default::default();
            self.compiler.start_afresh()?;
        }
        let (convention, code, number) =
            (self.compiler.convention(), self.compiler.code.address(0), self.numbered.len() as u32);
        let target = Target { convention, code, attention, number, is_watched, is_careful };
        let mut needs = Units::INTEGER;
        let place = self.compiler.compile(region_signature(), |builder, arguments| {
            translate::region(builder, arguments, &region, target, &mut needs)
        })?;

        let Region { start, nodes, bytes } = region;
        for page in bytes.iter().flat_map(pages_of) {
            memory.mark_compiled(page);
            self.pages.entry(page).or_default().regions.insert(start);
        }
        nodes.keys().for_each(|&node| *self.copies.entry(node).or_default() += 1);
        self.numbered.push(start);
        self.regions.insert(
            start,
            Compiled {
                place,
                needs,
                is_careful,
                starts: nodes.into_keys().collect(),
                bytes,
                refusals: (0, Instant::now()),
            },
        );
        Ok(())
    }

    pub fn remove(&mut self, start: Addr, memory: &mut Memory) -> Option<Compiled> {
        let gone = self.regions.remove(&start)?;
        annex::link(memory, start, 0);
        gone.starts
            .iter()
            .for_each(|&node| _ = self.copies.entry(node).and_modify(|copies| *copies -= 1));
        Some(gone)
    }

    /// Drops the regions that were made from any of these bytes, which lie in one page.
    pub fn forget(&mut self, changed: Range<Addr>, memory: &mut Memory) {
        let Some(page) = self.pages.get_mut(&changed.start.page_start()) else { return };
        let overlaps = |region: &Compiled| {
            region.bytes.iter().any(|bytes| bytes.start < changed.end && changed.start < bytes.end)
        };
        let gone: Vec<_> = page
            .regions
            .extract_if(|start| self.regions.get(start).is_some_and(overlaps))
            .collect();
        // One byte is how a new hook or watch is announced.
        if !gone.is_empty() && changed.end - changed.start > 1 {
            page.losses += 1;
            page.patient.clear();
        }
        gone.into_iter().for_each(|start| _ = self.remove(start, memory));
    }

    /// Notes that a region has left an access to Unicorn, and returns its start if it keeps doing so.
    pub fn note_refusal(&mut self, number: u32) -> Option<Addr> {
        let start = *self.numbered.get(number as usize)?;
        let (count, since) = &mut self.regions.get_mut(&start)?.refusals;
        *count += 1;
        if *count < MANY_REFUSALS.0 {
            return None;
        }
        *count = 0;
        (std::mem::replace(since, Instant::now()).elapsed() < MANY_REFUSALS.1).then_some(start)
    }
}
