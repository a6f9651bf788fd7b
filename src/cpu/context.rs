//! Switching the CPU from one thread to another.

use jmpslot_syscalls::abi::{Addr, Registers, UserDesc};

use super::Cpu;
use super::engine::Snapshot;
use super::segments::write_entry;

/// The state of a thread that is not on the CPU.
pub struct Context {
    snapshot: Snapshot,
    eip: Addr,
    tls: [Option<UserDesc>; 3],
}

impl Cpu {
    /// Puts a thread on the CPU, and returns the one that was there.
    pub fn switch(&mut self, next: Context) -> Context {
        let old = self.context();
        self.engine.restore(&next.snapshot);
        self.engine.hooks().passing = None;
        for (entry, (new, old)) in UserDesc::ENTRIES.zip(next.tls.into_iter().zip(old.tls)) {
            if new != old {
                write_entry(&mut self.engine, entry, new);
            }
        }
        (self.eip, self.tls) = (next.eip, next.tls);
        old
    }

    /// A thread like the present one, but for these registers and segments.
    pub fn new_context(&mut self, registers: &Registers, tls: [Option<UserDesc>; 3]) -> Context {
        let own = self.context();
        UserDesc::ENTRIES.zip(tls).for_each(|(entry, segment)| self.set_tls(entry, segment));
        self.set_registers(registers);
        self.switch(own)
    }

    fn context(&mut self) -> Context {
        self.settle();
        Context { snapshot: self.engine.snapshot(), eip: self.eip, tls: self.tls }
    }
}
