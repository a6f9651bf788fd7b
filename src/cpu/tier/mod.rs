//! The hot tier: guest code that runs often is compiled for the host with Cranelift.
//!
//! Unicorn's block hook counts. When a block is hot, [`region`] picks what to compile with it,
//! [`translate`] writes that as one function, and the [`cache`] keeps the result. Regions jump
//! straight to each other through a table in the [`annex`].
//!
//! Unicorn stays the complete CPU. At an instruction that the tier lacks, or an access that it
//! may not make directly, a region leaves with exact registers and Unicorn goes on from there. So
//! compiled code never faults, and needs no signal handler on the host.

mod annex;
mod cache;
mod compiler;
mod handover;
mod region;
pub(super) mod state;
mod strings;
mod translate;

use std::sync::atomic::Ordering;

use iced_x86::{FlowControl, Mnemonic};
use jmpslot_syscalls::abi::Addr;
use rustc_hash::{FxHashMap, FxHashSet};

use super::blocks::Blocks;
use super::{Cpu, CpuMode, Exit, Instruction};
use crate::memory::Memory;
use cache::Cache;
use region::{Region, Survey};
use state::{State, Units};
use translate::Leaving;

/// How often Unicorn runs a block before it is compiled. Compiling costs about as much.
const HOT: i32 = 1500;
/// A region that soon comes to an instruction that it lacks is not worth the trip from Unicorn.
const SHORTEST_STUMP: usize = 8;

#[derive(Default)]
pub(super) struct Tier {
    pub state: State,
    mode: CpuMode,
    /// Made when the first block is hot.
    cache: Option<Box<Cache>>,
    /// Every address that has ever been watched. No compiled code jumps straight to one.
    watched: FxHashSet<Addr>,
    /// Those of them that regions may still run through.
    newly_watched: Vec<Addr>,
    /// For the log: how often each kind of instruction has sent us back to Unicorn.
    exits: FxHashMap<Mnemonic, u64>,
}

impl Tier {
    pub fn new(mode: CpuMode) -> Self {
        Self { mode, ..Self::default() }
    }

    /// How often a block runs before the hook reports it.
    pub fn threshold(&self) -> i32 {
        match self.mode {
            CpuMode::Auto => HOT,
            CpuMode::Eager => 0,
            CpuMode::Unicorn => i32::MAX,
        }
    }

    pub fn is_on(&self) -> bool {
        self.mode != CpuMode::Unicorn
    }

    pub fn watch(&mut self, address: Addr) {
        if self.watched.insert(address) && self.cache.is_some() {
            self.newly_watched.push(address);
        }
    }

    /// Drops what was compiled from bytes that have changed.
    pub fn forget(&mut self, changed: std::ops::Range<Addr>, memory: &mut Memory) {
        self.cache.iter_mut().for_each(|cache| cache.forget(changed.clone(), memory));
    }
}

struct Surroundings<'a> {
    start: Addr,
    cache: &'a Cache,
    blocks: &'a Blocks,
    warm: i32,
    watched: &'a FxHashSet<Addr>,
    breakpoints: &'a FxHashSet<Addr>,
}

impl Survey for Surroundings<'_> {
    fn warmth(&self, start: Addr) -> Option<u32> {
        self.blocks.runs(start).filter(|&runs| runs >= self.warm).map(|runs| runs as u32)
    }

    fn is_free(&self, start: Addr) -> bool {
        self.cache.may_copy(start)
    }

    fn is_watched(&self, start: Addr) -> bool {
        self.watched.contains(&start)
    }

    fn may_compile(&self, address: Addr) -> bool {
        let is_near = address.page_start() == self.start.page_start();
        (is_near || !self.cache.is_restless(address)) && !self.breakpoints.contains(&address)
    }
}

impl Cpu {
    /// Compiles the hot block at `eip`, or has the hook leave it alone.
    pub(super) fn heat(&mut self, memory: &mut Memory) {
        let start = self.eip;
        if self.tier.is_on() && self.tier.cache.is_none() {
            match Cache::new() {
                Ok(cache) => self.tier.cache = Some(Box::new(cache)),
                Err(error) => {
                    log::warn!(
                        "guest code cannot be compiled, and will run slowly: {error}; `--cpu unicorn` skips the attempt"
                    );
                    self.tier.mode = CpuMode::Unicorn;
                }
            }
            memory.track_changes();
        }
        let delay = match self.tier.cache.as_mut() {
            Some(cache) if cache.get(start).is_some() => return,
            Some(cache) => cache.delay(start),
            None => Some(u32::MAX),
        };
        if let Some(delay) =
            delay.or_else(|| (!self.compile(start, memory, false)).then_some(u32::MAX))
        {
            self.engine.hooks().blocks.delay(start, delay);
        }
    }

    fn compile(&mut self, start: Addr, memory: &mut Memory, is_careful: bool) -> bool {
        let (warm, hooks) = (self.tier.threshold() / 16, self.engine.hooks());
        let Tier { cache: Some(cache), watched, mode, .. } = &mut self.tier else { return false };
        let (blocks, breakpoints) = (&hooks.blocks, &self.breakpoints);
        let survey = Surroundings { start, cache, blocks, warm, watched, breakpoints };
        let Some(region) = Region::discover(start, memory, &survey) else { return false };

        let first = &region.nodes[&start];
        let runs_on = first.instructions.iter().all(|instruction| {
            instruction.flow_control() == FlowControl::Next && !super::takeover::rounds(instruction)
        });
        let is_cut_short = runs_on
            && Instruction::at(memory, first.end)
                .is_none_or(|next| !translate::is_supported(&next.0));
        if is_cut_short && region.size() < SHORTEST_STUMP && *mode == CpuMode::Auto {
            return false;
        }
        log::trace!("compiling {} instructions at {start}", region.size());
        let added =
            cache.add(region, memory, hooks.attention, watched.contains(&start), is_careful);
        added
            .inspect_err(|error| {
                log::warn!("the code at {start} cannot be compiled, and will run slowly: {error}")
            })
            .is_ok()
    }

    /// Has Unicorn run the block at `eip`, however hot it is.
    pub(super) fn interpret_next(&mut self) {
        self.engine.hooks().interpreting = Some(self.eip);
    }

    /// Runs compiled code for as long as there is some at `eip`. With no exit, Unicorn is to go on.
    pub(super) fn run_compiled(&mut self, memory: &mut Memory) -> Option<Exit> {
        let cache = self.tier.cache.as_mut()?;
        self.tier
            .newly_watched
            .drain(..)
            .for_each(|address| cache.forget(address..address + 1, memory));
        if self.engine.hooks().interpreting == Some(self.eip) || memory.keeps_journal() {
            self.interpret_next();
            return None;
        }
        annex::update_ends(memory);
        loop {
            let (hooks, eip) = (self.engine.hooks(), self.eip);
            let is_watched = self.tier.watched.contains(&eip);
            if hooks.passing != Some(eip) {
                if hooks.attention.load(Ordering::Relaxed) {
                    return Some(Exit::Attention);
                }
                if is_watched && hooks.blocks.is_watched(eip) {
                    return Some(Exit::Watched);
                }
            }
            let (place, needs) =
                self.tier.cache.as_ref()?.get(eip).map(|region| (region.place, region.needs))?;
            if let Err(unit) = self.fetch(needs) {
                if unit != Units::INTEGER {
                    self.give_up(eip, memory);
                }
                self.interpret_next();
                return None;
            }
            if !is_watched {
                annex::link(memory, eip, place);
            }
            let (hooks, compiler) = (self.engine.hooks(), &self.tier.cache.as_ref()?.compiler);
            (hooks.passing, hooks.declined) = (None, None);
            let leaving;
            (self.eip, leaving) = Leaving::decode(annex::enter(
                memory,
                &mut self.tier.state,
                &compiler.code,
                [compiler.door, place],
                eip,
            ));
            match leaving {
                Leaving::Jump => self.count_exit(memory),
                Leaving::Syscall => return Some(Exit::Syscall),
                Leaving::Refusal(number) => {
                    self.note_refusal(number, memory);
                    self.pass_watch();
                    self.interpret_next();
                    return None;
                }
            }
        }
    }

    /// A region that keeps refusing is compiled again with care and, if that is no help, dropped.
    fn note_refusal(&mut self, number: u32, memory: &mut Memory) {
        let Some(cache) = &mut self.tier.cache else { return };
        let Some(start) = cache.note_refusal(number) else { return };
        log::debug!("the code at {start} keeps leaving the instruction at {} to Unicorn", self.eip);
        if cache.remove(start, memory).is_some_and(|old| old.is_careful)
            || !self.compile(start, memory, true)
        {
            self.give_up(start, memory);
        }
    }

    fn give_up(&mut self, start: Addr, memory: &mut Memory) {
        /// What stands in the way may be gone by then.
        const LONG: u32 = 1 << 20;
        self.tier.cache.iter_mut().for_each(|cache| _ = cache.remove(start, memory));
        self.engine.hooks().blocks.delay(start, LONG);
    }

    fn count_exit(&mut self, memory: &Memory) {
        if log::log_enabled!(log::Level::Debug)
            && let Some(Instruction(next)) =
                Instruction::at(memory, self.eip).filter(|next| !translate::is_supported(&next.0))
        {
            let count = self.tier.exits.entry(next.mnemonic()).or_default();
            *count += 1;
            if *count >= 1024 && count.is_power_of_two() {
                log::debug!(
                    "{count} exits to Unicorn for {:?}, the last at {}",
                    next.mnemonic(),
                    self.eip
                );
            }
        }
    }
}
