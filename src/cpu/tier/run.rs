//! Passing between the interpreter, compiled code and Unicorn.

use std::sync::atomic::{AtomicBool, Ordering};

use jmpslot_syscalls::abi::Addr;

use super::annex::{self, Frame};
use super::blocks::Standing;
use super::cache::{Cache, RegionId};
use super::compiler::{Compiler, LEFT};
use super::state::Units;
use super::translate::Leaving;
use super::{LONG, Tier};
use crate::cpu::{Cpu, Exit, Instruction};
use crate::memory::Memory;

/// How many runs a trip through Unicorn counts for.
const TRIP: u32 = 16;
/// For how many runs Unicorn keeps a block that the tier has declined for now.
const SHORT: u32 = 64;

/// Why the inner loop needs the outer.
enum Pause {
    Syscall,
    /// Attention is wanted, or the address may be watched.
    Look,
    /// There is no block.
    Unknown,
    Hot,
    Needs(Units),
    /// The next instruction is for Unicorn.
    Declined,
    /// A region has left it to the interpreter.
    Refusal,
    /// This region keeps doing so.
    Refusals(RegionId),
}

/// What the inner loop uses of the tier. The registers are in its frame.
struct Runner<'a> {
    cache: &'a mut Cache,
    compiler: Option<&'a Compiler>,
    attention: &'a AtomicBool,
}

impl Runner<'_> {
    /// Runs from `eip`. The first block is not looked at, and with `interprets` it is not entered compiled.
    fn run(&mut self, frame: &mut Frame, eip: &mut Addr, interprets: &mut bool) -> Pause {
        let Some(mut hint) = self.cache.blocks.hint(*eip) else { return Pause::Unknown };
        loop {
            let (block, ops) = self.cache.blocks.with_ops(hint);
            let next = if let (Some(entry), Some(compiler), false) =
                (block.entry, self.compiler, *interprets)
            {
                if !frame.state.present.contains(entry.needs) {
                    return Pause::Needs(entry.needs);
                }
                // The guest may itself return to that address.
                frame.state.exit = Leaving::Jump.encode(Addr(LEFT));
                frame.enter(&compiler.code, [compiler.door, entry.place], *eip, !block.is_watched);
                let leaving;
                (*eip, leaving) = Leaving::decode(frame.state.exit);
                match leaving {
                    Leaving::Jump => self.cache.blocks.hint(*eip),
                    Leaving::Syscall => return Pause::Syscall,
                    Leaving::Refusal(id) => {
                        *interprets = true;
                        let is_habit = self.cache.note_refusal(id);
                        return if is_habit { Pause::Refusals(id) } else { Pause::Refusal };
                    }
                }
            } else {
                if block.runs >= block.due && !*interprets {
                    return Pause::Hot;
                }
                if !frame.state.present.contains(block.script.needs) {
                    return Pause::Needs(block.script.needs);
                }
                *interprets = false;
                if block.script.end == block.start {
                    block.runs = block.runs.wrapping_add(TRIP);
                    return Pause::Declined;
                }
                block.runs = block.runs.wrapping_add(1);
                match block.script.run(ops, frame) {
                    Ok(next) => *eip = next,
                    Err(offset) => {
                        *eip = *eip + offset;
                        return Pause::Declined;
                    }
                }
                if block.script.ends_in_syscall {
                    return Pause::Syscall;
                }
                self.cache.blocks.follow(hint, *eip)
            };
            match next {
                Some(next) if !self.cache.blocks.at(next).is_watched => hint = next,
                _ => return Pause::Look,
            }
            if self.attention.load(Ordering::Relaxed) {
                return Pause::Look;
            }
        }
    }
}

impl Cpu {
    /// Unicorn has stopped at `eip` to offer its block to the tier.
    pub(in crate::cpu) fn offer(&mut self) {
        let block = self.tier.cache.blocks.get(self.eip);
        if block.is_some_and(|block| block.standing == Standing::Stump) || !self.tier.is_on() {
            self.engine.hooks().blocks.delay(self.eip, u32::MAX);
        }
    }

    /// Has Unicorn run the block at `eip`, and not offer it first.
    pub(in crate::cpu) fn keep_on_unicorn(&mut self) {
        self.engine.hooks().kept = Some(self.eip);
    }

    /// The same, and it keeps the block for so many runs.
    fn leave_to_unicorn(&mut self, runs: u32) -> Option<Exit> {
        self.engine.hooks().blocks.delay(self.eip, runs);
        self.keep_on_unicorn();
        None
    }

    /// Runs the guest for as long as the tier can. With no exit, Unicorn is to go on.
    pub(in crate::cpu) fn run_in_tier(&mut self, memory: &mut Memory) -> Option<Exit> {
        let (hooks, eip) = (self.engine.hooks(), self.eip);
        if !self.tier.is_on() || hooks.kept == Some(eip) {
            return None;
        }
        if memory.keeps_journal() || self.familiar.is_some() || hooks.declined.is_some() {
            return self.leave_to_unicorn(SHORT);
        }
        memory.track_changes();
        while let Some(address) = self.tier.newly_watched.pop() {
            self.tier.forget(address..address + 1, memory);
        }
        let (mut looks, mut interprets) = (hooks.passing != Some(eip), false);
        if self.fetch(Units::INTEGER).is_err() {
            return self.leave_to_unicorn(SHORT);
        }
        loop {
            let hooks = self.engine.hooks();
            if looks && hooks.attention.load(Ordering::Relaxed) {
                hooks.passing = None;
                return Some(Exit::Attention);
            }
            if looks && hooks.blocks.is_watched(self.eip) {
                hooks.passing = None;
                return Some(Exit::Watched);
            }
            let Tier { state, cache, compiler, attention, .. } = &mut self.tier;
            let mut runner = Runner { cache, compiler: compiler.as_deref(), attention };
            let pause = annex::with_frame(memory, state, |frame| {
                runner.run(frame, &mut self.eip, &mut interprets)
            });
            looks = matches!(pause, Pause::Look);
            // Unicorn may be about to go on here, and must not report a watch a second time.
            self.engine.hooks().passing = (!looks).then_some(self.eip);
            match pause {
                Pause::Look | Pause::Refusal => {}
                Pause::Syscall => {
                    self.engine.hooks().passing = None;
                    return Some(Exit::Syscall);
                }
                Pause::Unknown if self.tier.decode(self.eip, memory) => {}
                Pause::Unknown => return self.leave_to_unicorn(SHORT),
                Pause::Hot => self.tier.on_hot(self.eip, memory),
                Pause::Refusals(id) => self.tier.on_refusals(id, memory),
                Pause::Needs(units) if self.fetch(units).is_ok() => {}
                Pause::Needs(_) => {
                    self.tier.cache.remove_at(self.eip, LONG, memory);
                    return self.leave_to_unicorn(LONG);
                }
                Pause::Declined => {
                    self.count_exit(memory);
                    self.keep_on_unicorn();
                    return None;
                }
            }
        }
    }

    fn count_exit(&mut self, memory: &Memory) {
        if log::log_enabled!(log::Level::Debug)
            && let Some(Instruction(next)) = Instruction::at(memory, self.eip)
        {
            let (mnemonic, eip) = (next.mnemonic(), self.eip);
            let count = self.tier.exits.entry(mnemonic).or_default();
            *count += 1;
            if *count >= 1024 && count.is_power_of_two() {
                log::debug!("{count} exits to Unicorn for {mnemonic:?}, the last at {eip}");
            }
        }
    }
}
