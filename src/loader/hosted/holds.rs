//! Bindings that keep a library loaded.
//!
//! `dlclose` spares a library that another is bound to, but ld.so knows only of
//! the bindings that it made itself. So it repeats the first that we make from
//! one object to each opened library that the object does not need by name.

use jmpslot_syscalls::abi::{Addr, Registers};

use crate::loader::linker::Linker;
use crate::loader::lookup::Definition;
use crate::loader::object::ObjectId;
use crate::loader::search::Dialect;
use crate::machine::Machine;

/// What an IFUNC's resolver has just returned to us, kept so that ld.so need not run it again.
pub struct Replay {
    resolver: Definition,
    result: Addr,
}

impl Linker {
    /// Whether ld.so must be told that `from` is bound to `definition`. The caller must then tell it.
    pub(in crate::loader) fn takes_new_hold(
        &mut self,
        from: ObjectId,
        definition: Definition,
    ) -> bool {
        let provider = definition.object;
        self.search.dialect == Dialect::Glibc
            && self.graph[provider].is_dlopened
            && provider != from
            && self.graph[from].holds.insert(provider)
            && !self.graph[from].direct_dependencies().any(|id| id == provider)
    }

    /// Makes ld.so's next call of `resolver` return `result` at once.
    pub(in crate::loader) fn prepare_replay(
        &mut self,
        resolver: Definition,
        result: Addr,
        machine: &mut Machine,
    ) {
        machine.cpu.watch(resolver.value);
        self.hosted().replays.push(Replay { resolver, result });
    }

    /// Returns from the function that the CPU has stopped at, if that is such a call.
    pub(super) fn replay(&mut self, machine: &mut Machine) {
        let registers = machine.cpu.registers();
        let replays = &self.hosted().replays;
        if let Some(index) =
            replays.iter().position(|replay| replay.resolver.value == registers.eip)
            && let Ok(eip) = machine.memory.get(registers.esp)
            && self.is_interpreter_code(eip)
        {
            let Replay { resolver, result } = self.hosted().replays.swap_remove(index);
            machine.cpu.unwatch(resolver.value);
            if self.graph.get(resolver.object).is_some() {
                machine.cpu.set_registers(&Registers {
                    eax: result.0,
                    eip,
                    esp: registers.esp + 4,
                    ..registers
                });
            }
        }
    }
}
