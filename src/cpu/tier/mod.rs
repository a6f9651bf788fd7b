//! The tier: the guest's common instructions are [`interpret`]ed at first, and compiled for the
//! host with Cranelift where it spends its time.
//!
//! The interpreter counts. When a block is hot, [`heat`] has [`region`] pick what to compile with
//! it, [`translate`] writes that as one function on the [`worker`]'s thread, and the [`cache`]
//! keeps the result. Regions call and jump straight to each other through a table in the [`annex`].
//!
//! Unicorn stays the complete CPU. At an instruction that it lacks, or an access that it may not
//! make directly, compiled code leaves with exact registers to the interpreter, and that to
//! Unicorn. So neither ever faults, and the host needs no signal handler.

mod annex;
mod blocks;
mod cache;
mod code;
mod compiler;
mod handover;
mod heat;
mod interpret;
mod joins;
mod region;
mod run;
pub(super) mod state;
mod strings;
mod translate;
mod worker;

use std::ops::Range;
use std::sync::atomic::AtomicBool;

use iced_x86::{FlowControl, Mnemonic};
use jmpslot_syscalls::abi::Addr;
use rustc_hash::{FxHashMap, FxHashSet};

use super::CpuMode;
use crate::memory::Memory;
use blocks::{Block, Standing};
use cache::Cache;
use compiler::Compiler;
use interpret::{Ending, Script};
use region::Survey;
use state::{State, Units};
use worker::Worker;

/// So many runs that whatever stands in the way of a block may be gone by then.
const LONG: u32 = 1 << 20;
/// See [`Standing::Stump`].
const LONGEST_STUMP: usize = 7;

pub(super) struct Tier {
    pub state: State,
    /// No block or region has an instruction at one of these.
    pub breakpoints: FxHashSet<Addr>,
    mode: CpuMode,
    attention: &'static AtomicBool,
    cache: Cache,
    compiler: Option<Box<Compiler>>,
    worker: Option<Worker>,
    calls_for_compiler: u32,
    /// Every address that has ever been watched. No compiled code jumps straight to one.
    watched: FxHashSet<Addr>,
    /// Those of them that blocks and regions may not know of yet.
    newly_watched: Vec<Addr>,
    /// For the log: how often each kind of instruction has sent us to Unicorn.
    exits: FxHashMap<Mnemonic, u64>,
}

impl Tier {
    pub fn new(mode: CpuMode, attention: &'static AtomicBool) -> Self {
        let (state, breakpoints, cache, compiler, worker, watched, newly_watched, exits) =
            Default::default();
        Self {
            state,
            breakpoints,
            mode,
            attention,
            cache,
            compiler,
            worker,
            calls_for_compiler: 0,
            watched,
            newly_watched,
            exits,
        }
    }

    pub fn is_on(&self) -> bool {
        self.mode != CpuMode::Unicorn
    }

    pub fn watch(&mut self, address: Addr) {
        if self.is_on() && self.watched.insert(address) {
            self.newly_watched.push(address);
        }
    }

    /// Drops what was made from bytes that have changed.
    pub fn forget(&mut self, changed: Range<Addr>, memory: &mut Memory) {
        self.cache.forget(changed, self.patience(), memory);
    }

    /// Makes the block at `start`, unless the code there is not the tier's to run.
    fn decode(&mut self, start: Addr, memory: &mut Memory) -> bool {
        if self.cache.declines(start) || code::read(start, &mut [0], memory).is_empty() {
            return false;
        }
        if self.cache.blocks.is_full() {
            self.cache.clear(memory);
        }
        let mut ops = std::mem::take(&mut self.cache.blocks.ops);
        let (script, ending) = Script::decode(start, memory, &mut ops, |at| self.may_compile(at));
        self.cache.blocks.ops = ops;
        let mut standing = Standing::Free;
        let next = match ending {
            Ending::Before(next) if !translate::is_supported(&next) => {
                // Unicorn raises few of the x87's flags.
                if script.len() <= LONGEST_STUMP && !script.needs.contains(Units::X87) {
                    standing = Standing::Stump;
                }
                [None; 2]
            }
            Ending::Before(_) | Ending::Cut => [Some(script.end), None],
            Ending::Jump(jump) => match (jump.flow_control(), Some(Addr(jump.near_branch32()))) {
                (FlowControl::ConditionalBranch, target) => [Some(script.end), target],
                (FlowControl::UnconditionalBranch, target) => [None, target],
                (FlowControl::Call | FlowControl::IndirectCall, _) => [Some(script.end), None],
                _ => [None; 2],
            },
        };
        for next in next.into_iter().flatten().filter(|&next| next > start) {
            self.cache.leads.entry(next).or_insert(start);
        }
        let (due, is_watched) = (self.patience(), self.watched.contains(&start));
        let block = Block {
            start,
            script,
            runs: 0,
            jumps: 0,
            followers: Default::default(),
            due,
            entry: None,
            standing,
            is_watched,
        };
        self.cache.add_block(block, memory);
        true
    }
}
