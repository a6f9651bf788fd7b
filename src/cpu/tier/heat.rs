//! Deciding when to compile, and what.

use jmpslot_syscalls::abi::Addr;

use super::blocks::{Entry, Standing};
use super::cache::RegionId;
use super::compiler::Compiler;
use super::region::{Region, Survey};
use super::translate::{self, Target};
use super::worker::{Output, Worker};
use super::{LONG, Tier};
use crate::cpu::CpuMode;
use crate::memory::Memory;

/// How often a block is interpreted before it is compiled, and before it may be compiled along with one that is.
const HOT: u32 = 500;
const WARM: u32 = 4;
/// After how many more runs a hot block looks again whether the compiler is free or has finished.
const RETRY: u32 = 64;
/// How many times a block must be hot before the compiler is set up. A short run is over by then.
const RELUCTANCE: u32 = 256;
/// The most instructions in a region, and when everything is compiled.
const BUDGET: usize = 500;
const EAGER_BUDGET: usize = 40;

impl Survey for Tier {
    fn budget(&self) -> usize {
        if self.mode == CpuMode::Eager { EAGER_BUDGET } else { BUDGET }
    }

    fn warmth(&self, start: Addr) -> Option<u32> {
        let runs = self.cache.blocks.get(start).map_or(0, |block| block.runs);
        (runs >= WARM || self.mode == CpuMode::Eager).then_some(runs)
    }

    fn is_mostly_taken(&self, start: Addr) -> bool {
        self.cache.blocks.get(start).is_some_and(|block| block.jumps > block.runs / 2)
    }

    fn is_entry(&self, start: Addr) -> bool {
        self.cache.is_entry(start)
    }

    fn is_watched(&self, start: Addr) -> bool {
        self.watched.contains(&start)
    }

    fn may_compile(&self, address: Addr) -> bool {
        !self.cache.is_restless(address) && !self.breakpoints.contains(&address)
    }
}

impl Tier {
    /// How often a block is interpreted before it is compiled.
    pub(super) fn patience(&self) -> u32 {
        if self.mode == CpuMode::Eager { 0 } else { HOT }
    }

    /// The block at `start` has run as often as was due.
    pub(super) fn on_hot(&mut self, start: Addr, memory: &mut Memory) {
        while let Some(output) = self.worker.as_mut().and_then(Worker::take_output) {
            self.install(output, memory);
        }
        let has_compiler = self.has_compiler();
        let Some(block) = self.cache.blocks.find(start).filter(|block| block.runs >= block.due)
        else {
            return;
        };
        block.runs = block.runs.min(u32::MAX / 2);
        block.due = block.runs.saturating_add(if has_compiler { RETRY } else { HOT });
        let is_wanted = matches!(block.standing, Standing::Free | Standing::Covered);
        if has_compiler
            && is_wanted
            && !self.cache.is_entry(start)
            && self.worker.as_ref().is_none_or(Worker::has_room)
        {
            self.compile(self.root_of(start), false, memory);
        }
    }

    /// Sets the compiler up when the time has come.
    fn has_compiler(&mut self) -> bool {
        self.calls_for_compiler = self.calls_for_compiler.saturating_add(1);
        let is_eager = self.mode == CpuMode::Eager;
        if self.calls_for_compiler == if is_eager { 1 } else { RELUCTANCE } {
            let warn = |error: &String| {
                log::warn!("guest code cannot be compiled, and will run slowly: {error}")
            };
            self.compiler = self
                .compiler
                .take()
                .or_else(|| Compiler::new(self.attention).inspect_err(warn).ok().map(Box::new));
            // With no thread to be had, the guest waits for each region.
            let compiler = self.compiler.as_ref().filter(|_| !is_eager);
            self.worker = compiler.and_then(|compiler| Worker::start(compiler.backend.twin()).ok());
        }
        self.compiler.is_some() && (is_eager || self.calls_for_compiler >= RELUCTANCE)
    }

    /// This process is a new child, which lacks the worker.
    pub fn forked(&mut self, memory: &mut Memory) {
        // Its channels may be locked.
        std::mem::forget(self.worker.take());
        self.calls_for_compiler = 0;
        self.cache.remove_unfinished(memory);
    }

    /// Goes back from a hot block towards the start of its function, so that the function is not compiled in pieces.
    fn root_of(&self, start: Addr) -> Addr {
        let earlier = |at: &Addr| {
            let lead = self.cache.blocks.get(*self.cache.leads.get(at)?)?;
            (lead.standing == Standing::Free && lead.runs >= HOT / 8 && !self.watched.contains(at))
                .then_some(lead.start)
        };
        std::iter::successors(Some(start), earlier).take(32).last().unwrap_or(start)
    }

    fn compile(&mut self, start: Addr, is_careful: bool, memory: &mut Memory) {
        let (Some(mut region), Some(compiler)) =
            (Region::discover(start, memory, self), &mut self.compiler)
        else {
            if let Some(block) = self.cache.blocks.find(start) {
                (block.standing, block.due) = (Standing::Covered, block.runs.saturating_add(LONG));
            }
            return;
        };
        log::trace!("compiling {} instructions at {start}", region.size());
        let target = Target {
            convention: compiler.backend.convention(),
            code: compiler.code.address(0),
            attention: self.attention,
            id: self.cache.add_region(&mut region, compiler.code.address(0), is_careful, memory),
            needs: translate::needs(&region),
            is_careful,
        };
        match &mut self.worker {
            Some(worker) => worker.send(region, target),
            None => {
                let code = compiler.backend.compile_region(&region, target);
                self.install((target, code), memory);
            }
        }
    }

    fn install(&mut self, (Target { id, needs, .. }, code): Output, memory: &mut Memory) {
        let patience = self.patience();
        let Some(compiler) = self.compiler.as_mut().filter(|_| self.cache.has(id)) else { return };
        if compiler.is_nearly_full() {
            self.cache.clear(memory);
            return self.compiler = self
                .compiler
                .take()
                .and_then(|mut it| it.start_afresh(self.attention).ok().map(|()| it));
        }
        match code.and_then(|code| compiler.append(&code)) {
            Ok(place) => self.cache.install(id, Entry { place, needs }, patience, memory),
            Err(error) => {
                let start = self.cache.remove(id, LONG, memory).map_or(Addr::NULL, |it| it.start);
                log::warn!("the code at {start} cannot be compiled, and will run slowly: {error}");
            }
        }
    }

    /// A region that keeps refusing is compiled again with care and, if that is no help, dropped.
    pub(super) fn on_refusals(&mut self, id: RegionId, memory: &mut Memory) {
        let Some(old) = self.cache.remove(id, LONG, memory) else { return };
        log::debug!("the code at {} keeps leaving an instruction to the interpreter", old.start);
        if !old.is_careful {
            self.compile(old.start, true, memory);
            let retry =
                |block: &mut super::blocks::Block| block.due = block.runs.saturating_add(RETRY);
            self.cache.blocks.find(old.start).into_iter().for_each(retry);
        }
    }
}
