//! What a guest would ask of the linker, asked with none of its code run.

use goblin::elf::dynamic::{DT_PLTGOT, DT_PLTRELSZ};
use jmpslot_syscalls::abi::{Addr, Registers};

use super::linker::{Linker, Trap, trap};
use crate::error::Error;
use crate::machine::Machine;
use crate::memory::{Access, BadAddress};

/// How many slots of an object are called, and how many calls in a row are returned from.
const MOST_CALLS: usize = 64;
/// The size of a relocation with no addend.
const ENTRY_SIZE: usize = 8;

impl Linker {
    /// Returns from the resolvers and constructors, calls through the lazy slots, and exits.
    pub fn play_the_guest(&mut self, machine: &mut Machine) -> Result<(), Error> {
        self.return_from_calls(machine)?;
        let start = machine.cpu.registers();
        let mut frames = Vec::new();
        for (_, object) in self.graph.iter().filter(|(_, object)| object.is_lazy) {
            let value = |tag| object.dynamic.get(tag).unwrap_or(0);
            let link_map = machine.memory.get(object.base + value(DT_PLTGOT) + 4).unwrap_or(0);
            let offsets = (0..value(DT_PLTRELSZ)).step_by(ENTRY_SIZE).take(MOST_CALLS);
            frames.extend(offsets.map(|offset| [link_map, offset, start.eip.0]));
        }
        let calls = frames.into_iter().map(|frame| (trap::RESOLVER, frame));
        for (trap, frame) in calls.chain([(trap::FINISH, [start.eip.0; 3])]) {
            let esp = start.esp - size_of_val(&frame) as u32;
            machine.cpu.set_registers(&Registers { esp, ..start });
            if machine.memory.put(esp, frame).is_ok() && self.jump_to(trap, machine)? {
                self.return_from_calls(machine)?;
            }
        }
        Ok(())
    }

    /// Each function that the linker calls returns its own address.
    fn return_from_calls(&mut self, machine: &mut Machine) -> Result<(), Error> {
        for _ in 0..MOST_CALLS {
            let now = machine.cpu.registers();
            if machine.memory.get(now.esp).ok() != Some(trap::RETURN) {
                break;
            }
            machine.cpu.set_registers(&Registers { eax: now.eip.0, esp: now.esp + 4, ..now });
            self.jump_to(trap::RETURN, machine)?;
        }
        Ok(())
    }

    /// Returns whether the guest could go on.
    fn jump_to(&mut self, address: Addr, machine: &mut Machine) -> Result<bool, Error> {
        let trap = self.on_fault(BadAddress { address, access: Access::Fetch }, 1, machine)?;
        Ok(matches!(trap, Trap::Handled))
    }
}
