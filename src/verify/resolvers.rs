//! What the IFUNC resolvers have returned to the other loader.
//!
//! We never call one ourselves, since it may have effects, or answer differently each time.

use jmpslot_syscalls::abi::Addr;
use rustc_hash::FxHashMap;

use crate::cpu::Cpu;
use crate::loader::prediction::{Field, Want};
use crate::machine::Machine;

/// More calls than this are open only if resolvers never return.
const DEEPEST: usize = 256;

#[derive(Default)]
pub struct Resolvers {
    results: FxHashMap<Addr, Vec<u32>>,
    open: Vec<Call>,
}

struct Call {
    resolver: Addr,
    returns_to: Addr,
    esp_after: Addr,
}

impl Resolvers {
    /// Starts to follow the resolvers of `fields`.
    pub fn follow(&mut self, fields: &[Field], cpu: &mut Cpu) {
        for field in fields {
            if let Want::Resolved { resolver, .. } = field.want {
                self.results.entry(resolver).or_insert_with(|| {
                    cpu.watch(resolver);
                    Vec::new()
                });
            }
        }
    }

    pub fn is_followed(&self, address: Addr) -> bool {
        self.results.contains_key(&address)
    }

    pub fn is_running(&self) -> bool {
        !self.open.is_empty()
    }

    /// Each value that `resolver` has returned, the latest last.
    pub fn results(&self, resolver: Addr) -> &[u32] {
        self.results.get(&resolver).map_or(&[], Vec::as_slice)
    }

    pub fn on_watched(&mut self, Machine { cpu, memory }: &mut Machine) {
        let registers = cpu.registers();
        let ends =
            |call: &Call| (call.returns_to, call.esp_after) == (registers.eip, registers.esp);
        if let Some(call) = self.open.iter().rposition(ends).map(|at| self.open.remove(at)) {
            cpu.unwatch(call.returns_to);
            let results = self.results.entry(call.resolver).or_default();
            results.retain(|&result| result != registers.eax);
            results.push(registers.eax);
        }
        if self.is_followed(registers.eip)
            && self.open.len() < DEEPEST
            && let Ok(returns_to) = memory.get(registers.esp)
        {
            cpu.watch(returns_to);
            self.open.push(Call {
                resolver: registers.eip,
                returns_to,
                esp_after: registers.esp + 4,
            });
        }
    }
}
