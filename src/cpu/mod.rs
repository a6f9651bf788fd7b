//! The guest's CPU: ring 3 of an i386 with SSE, on Unicorn and a faster [`tier`] for common instructions.
//!
//! [`Cpu::run`] executes until something needs the host and returns the
//! reason. Hooks only record that reason; all work happens outside them.

mod atomic;
mod blocks;
mod context;
mod debug;
mod engine;
mod flags;
mod hooks;
mod instruction;
mod segments;
mod state;
mod takeover;
#[cfg(test)]
mod tests;
mod texts;
mod tier;
mod vector;
mod x87;

use std::ops::Range;
use std::sync::atomic::AtomicBool;

use jmpslot_syscalls::abi::{Addr, PAGE_SIZE, UserDesc};
use unicorn_engine::RegisterX86;

use crate::memory::{Access, BadAddress, Memory};
pub use context::Context;
pub use debug::Touch;
use engine::{Engine, Snapshot};
pub use engine::{EngineError, unicorn_version};
use hooks::Stop;
pub use instruction::Instruction;
use tier::Tier;

/// What executes a guest's code. The guest cannot tell, but by the time that it takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum CpuMode {
    /// An interpreter at first, and code compiled for the host wherever the guest spends its time.
    #[default]
    Auto,
    /// Unicorn alone: the reference.
    Unicorn,
    /// Everything is compiled at first sight, which is slow. It is for testing the compiler.
    Eager,
}

/// Why the CPU stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    /// `int $0x80`. `eip` is past it.
    Syscall,
    /// `sysenter`.
    Sysenter,
    /// The next instruction is at an address given to [`Cpu::watch`].
    Watched,
    /// The next instruction has never run. See [`Cpu::report_new_code_outside`].
    NewCode,
    /// The next instruction is at an address given to [`Cpu::set_breakpoint`].
    Breakpoint,
    /// [`Cpu::step`] has executed its instruction.
    Stepped,
    /// The last instruction used bytes given to [`Memory::watch`].
    Touched(Touch),
    /// The attention flag is set.
    Attention,
    /// The instruction at `eip` made an access that the page table forbids.
    Memory(BadAddress),
    /// Any other exception.
    Exception(Exception),
}

/// An x86 exception, with its vector as the discriminant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exception {
    /// Division by zero, or a quotient too large.
    Divide = 0,
    /// The trap flag, or `int1`. `eip` is past the instruction.
    Debug = 1,
    /// `int3`. `eip` is past it.
    Breakpoint = 3,
    /// `into`. `eip` is past it.
    Overflow = 4,
    /// `bound`.
    Bound = 5,
    /// An undefined instruction.
    InvalidOpcode = 6,
    /// A privileged instruction, a bad selector, or an interrupt that is not the guest's to raise.
    Protection = 13,
    /// An unmasked x87 exception.
    FloatingPoint = 16,
}

bitflags::bitflags! {
    /// The error code of a page fault.
    #[derive(Clone, Copy, Debug)]
    pub struct PageFault: u32 {
        /// The page is there, and forbids the access.
        const PRESENT = 1;
        /// The access was a store.
        const WRITE = 2;
        /// It was made in ring 3.
        const USER = 4;
        /// It was an instruction fetch.
        const FETCH = 16;
    }
}

impl PageFault {
    /// The exception's vector.
    pub const VECTOR: u32 = 14;
}

/// The CPU.
pub struct Cpu {
    engine: Engine,
    /// Kept here because writing it in Unicorn has side effects.
    eip: Addr,
    tls: [Option<UserDesc>; 3],
    /// The state at reset, in ring 3 and with no exception pending.
    pristine: Snapshot,
    tier: Tier,
    /// If this is set, new code anywhere else is reported.
    familiar: Option<Range<Addr>>,
}

impl Cpu {
    /// A CPU as Linux starts a program. It stops soon after `attention` is set.
    pub fn new(
        memory: &Memory,
        attention: &'static AtomicBool,
        mode: CpuMode,
    ) -> Result<Self, EngineError> {
        let tier = Tier::new(mode, attention);
        let mut engine = Engine::new(memory.block(), attention, tier.is_on())?;
        segments::enter_user_mode(&mut engine);
        let pristine = engine.snapshot();
        let (eip, tls, familiar) = Default::default();
        let mut cpu = Self { engine, eip, tls, pristine, tier, familiar };
        cpu.set_fpu(&Default::default());
        Ok(cpu)
    }

    /// Runs the guest until it needs the host.
    pub fn run(&mut self, memory: &mut Memory) -> Result<Exit, EngineError> {
        let mut until = None;
        loop {
            self.forget_stale(memory);
            if let Some(exit) = self.run_in_tier(memory) {
                return Ok(exit);
            }
            self.settle();
            // Unicorn must no longer store straight to a page whose code the tier has just read.
            self.forget_stale(memory);
            let start = self.eip;
            let stop = self.engine.run(memory, start)?;
            if until.is_some() && !matches!(stop, Stop::NewBlock(_) | Stop::Offer) {
                until = None;
                self.engine.set_exit(None);
            }
            self.eip = Addr(self.engine.get(RegisterX86::EIP));
            return Ok(match stop {
                Stop::Interrupt(0x80) => Exit::Syscall,
                Stop::Interrupt(vector) => Exit::Exception(self.exception(vector, memory)),
                Stop::InvalidOpcode => Exit::Exception(Exception::InvalidOpcode),
                Stop::Sysenter => Exit::Sysenter,
                Stop::Watched => Exit::Watched,
                Stop::Attention => Exit::Attention,
                Stop::Thrashing => {
                    // Unicorn enlarges its TLB only when it is flushed.
                    self.engine.flush_tlb();
                    continue;
                }
                Stop::NewBlock(block) => {
                    self.search(block, memory)?;
                    let is_familiar = |code: &Range<Addr>| code.contains(&block.start);
                    if until.is_some() || self.familiar.as_ref().is_none_or(is_familiar) {
                        continue;
                    }
                    Exit::NewCode
                }
                Stop::Offer => {
                    self.offer();
                    continue;
                }
                Stop::Hooked => match self.take_over(start, memory) {
                    Some(exit) => exit,
                    None => continue,
                },
                Stop::Arrived => continue,
                Stop::Refused { page, access } => {
                    if memory.make_available(page, access) {
                        if access != Access::Fetch {
                            self.pass_watch();
                        }
                        continue;
                    }
                    match self.step_past_refusal(page, access, memory)? {
                        Some(Exit::Stepped) => continue,
                        Some(exit) => return Ok(exit),
                        None => {}
                    }
                    // Unicorn refuses a whole block that runs into a bad page. Run the part before it.
                    if access == Access::Fetch && self.eip < page {
                        let whole = Instruction::all_in(memory, self.eip, page - self.eip)
                            .into_iter()
                            .map(|instruction| instruction.next());
                        until = whole.rev().find(|&next| next <= page);
                        self.engine.set_exit(until);
                    }
                    if until.is_some() {
                        self.keep_on_unicorn();
                        continue;
                    }
                    Exit::Memory(BadAddress {
                        address: self.fault_address(page, access, memory),
                        access,
                    })
                }
            });
        }
    }

    /// Executes the instruction at `eip` alone, if the refusal of `page` is not for the guest to see.
    fn step_past_refusal(
        &mut self,
        page: Addr,
        access: Access,
        memory: &mut Memory,
    ) -> Result<Option<Exit>, EngineError> {
        if memory.is_watched(page, PAGE_SIZE, access) {
            return self.step_through_watch(memory).map(Some);
        }
        let overreads = access == Access::Read && self.overreads(page, memory);
        overreads.then(|| self.step_with_spare(page, memory)).transpose()
    }

    fn forget_stale(&mut self, memory: &mut Memory) {
        let stale = memory.take_stale();
        for code in &stale.code {
            self.tier.forget(code.address..code.address + code.len, memory);
        }
        self.engine.forget(stale);
    }

    /// Stops the CPU whenever a jump, call or return leads to `address`. Calls nest.
    pub fn watch(&mut self, address: Addr) {
        self.engine.hooks().blocks.watch(address);
        self.tier.watch(address);
    }

    /// Undoes one call of [`Self::watch`].
    pub fn unwatch(&mut self, address: Addr) {
        self.engine.hooks().blocks.unwatch(address);
    }

    /// Stops the CPU before each block outside `familiar` first runs, or with `None` no longer.
    pub fn report_new_code_outside(&mut self, familiar: Option<Range<Addr>>) {
        self.familiar = familiar;
    }

    /// To be called in the child after a `fork`.
    pub fn forked(&mut self, memory: &mut Memory) {
        self.tier.forked(memory);
    }

    /// Lets the CPU pass the watched address that it has stopped at, once.
    pub fn pass_watch(&mut self) {
        self.engine.hooks().passing = Some(self.eip);
    }

    /// Moves past the instruction at `eip` without executing it.
    pub fn skip_instruction(&mut self, memory: &Memory) {
        if let Some(instruction) = Instruction::at(memory, self.eip) {
            self.eip = instruction.next();
        }
    }

    fn exception(&mut self, vector: u32, memory: &Memory) -> Exception {
        // Unicorn never clears the pending exception, and would report the next one as a double fault.
        let (registers, fpu) = (self.registers(), self.fpu());
        self.engine.restore(&self.pristine);
        self.set_registers(&registers);
        self.set_fpu(&fpu);

        // Unicorn lets `int n` raise any vector. Linux allows only 3 and 4.
        let raised = memory.get(self.eip - 2) == Ok([0xcd, vector as u8]);
        match vector {
            3 => Exception::Breakpoint,
            4 => Exception::Overflow,
            _ if raised => {
                self.eip = self.eip - 2;
                Exception::Protection
            }
            0 => Exception::Divide,
            1 => Exception::Debug,
            5 => Exception::Bound,
            16 => Exception::FloatingPoint,
            _ => Exception::Protection,
        }
    }

    /// Unicorn tells only the page of a refused access. The instruction tells the rest.
    fn fault_address(&self, page: Addr, access: Access, memory: &Memory) -> Addr {
        if access == Access::Fetch {
            return page.max(self.eip);
        }
        let first_byte = |touch: Touch| match touch.address - page < PAGE_SIZE {
            true => Some(touch.address),
            false => (page - touch.address < touch.len).then_some(page),
        };
        self.accesses(memory).into_iter().find_map(first_byte).unwrap_or(page)
    }
}
