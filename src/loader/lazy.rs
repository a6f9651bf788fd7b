//! Binding a JMP_SLOT at its first call.
//!
//! Until then the slot points back into its own PLT entry, which pushes the
//! offset of its relocation and jumps to PLT0. That pushes `GOT[1]`, which
//! identifies the object, and jumps through `GOT[2]`, which holds our trap:
//!
//! ```text
//! esp      GOT[1], the link map
//! esp + 4  the offset in DT_JMPREL
//! esp + 8  the return address, and then the arguments
//! ```
//!
//! Like ld.so, we read the relocation and its symbol from guest memory at that
//! moment, and check no bounds. So forged tables work as on Linux, and a wild
//! one faults the guest.

use goblin::elf::dynamic::{DT_JMPREL, DT_PLTGOT, DT_STRTAB, DT_SYMTAB, DT_VERSYM};
use goblin::elf::reloc::R_386_JMP_SLOT;
use goblin::elf::sym::STV_DEFAULT;
use jmpslot_syscalls::abi::{Addr, Prot, Registers};
use zerocopy::{FromBytes, IntoBytes};

use super::fixups::Resolution;
use super::graph::Key;
use super::jobs::{Step, Store};
use super::linker::{Linker, Trap, trap};
use super::lookup::{Class, Definition, Query, Reference};
use super::object::{Object, ObjectId};
use crate::elf::Unreadable;
use crate::elf::relocation::{Entry, RelocationType, Table};
use crate::error::{Error, Problem};
use crate::machine::Machine;
use crate::memory::{Access, BadAddress, Memory};

/// What the PLT leaves on the stack.
#[derive(Clone, Copy, FromBytes, IntoBytes)]
#[repr(C)]
struct Frame {
    link_map: Addr,
    offset: u32,
    return_address: Addr,
}

/// Why a call could not be bound.
enum Failure {
    Fault(BadAddress),
    Fatal(Error),
    /// The PLT's words name no slot that we know, so ld.so's resolver here shows what Linux would do.
    Irregular(Addr),
}

impl From<BadAddress> for Failure {
    fn from(bad: BadAddress) -> Self {
        Self::Fault(bad)
    }
}

impl Linker {
    /// Points the PLT of `id` at our resolver.
    pub(super) fn install_resolver(
        &mut self,
        id: ObjectId,
        link_map: Addr,
        memory: &mut Memory,
    ) -> Result<(), Error> {
        self.graph.add_key(id, Key::LinkMap(link_map));
        let object = &mut self.graph[id];
        let got = object.dynamic.get(DT_PLTGOT).unwrap_or(0);
        object.is_lazy = true;
        let written = memory.poke(object.base + got + 4, [link_map, trap::RESOLVER].as_bytes());
        written.map_err(|_| Error::bad_file(&object.path, Unreadable(got)))
    }

    /// Binds the slot whose PLT entry has jumped to the trap, and continues at the function.
    pub(super) fn bind_lazily(&mut self, machine: &mut Machine) -> Result<Trap, Error> {
        let registers = machine.cpu.registers();
        match self.plan_binding(registers, &mut machine.memory) {
            Ok((steps, resume)) => self.begin_job(steps, resume, machine),
            Err(Failure::Fault(bad)) => Ok(Trap::Fault(bad)),
            Err(Failure::Fatal(error)) => Err(error),
            Err(Failure::Irregular(eip)) => {
                self.begin_job(Vec::new(), Registers { eip, ..registers }, machine)
            }
        }
    }

    fn plan_binding(
        &mut self,
        registers: Registers,
        memory: &mut Memory,
    ) -> Result<(Vec<Step>, Registers), Failure> {
        let frame: Frame = memory.get(registers.esp)?;
        let (id, entry, resolution) = self.resolve_slot(frame, memory)?;
        let slot = self.graph[id].base + entry.offset;
        if memory.accessible(slot, 4, Prot::WRITE) < 4 && !self.options.bind_not {
            return Err(BadAddress { address: slot, access: Access::Write }.into());
        }
        let events = self.lazy_events(id, &resolution, slot, frame.return_address, memory);
        let store = Store { place: (!self.options.bind_not).then_some(slot), addend: 0, events };

        let function = resolution.definition.map_or(Addr::NULL, |definition| definition.value);
        let mut resume = Registers { eip: function, esp: registers.esp + 8, ..registers };
        let mut steps = Vec::new();
        if resolution.definition.is_some_and(|definition| definition.is_indirect()) {
            steps.extend([Step::Indirect(function, store), Step::JumpToResult]);
        } else {
            self.store(store, function, memory)?;
        }
        if let Some(eip) = self.guest_resolver()
            && resolution.definition.is_some_and(|found| self.takes_new_hold(id, found))
        {
            // ld.so repeats this binding, and so learns that the provider must outlive the caller.
            steps.truncate(1);
            steps.extend(resolution.definition.filter(Definition::is_indirect).map(Step::Replay));
            resume = Registers { eip, ..registers };
        }
        Ok((steps, resume))
    }

    fn resolve_slot(
        &mut self,
        frame: Frame,
        memory: &Memory,
    ) -> Result<(ObjectId, Entry, Resolution), Failure> {
        let Some(id) = self.graph.known_as(&Key::LinkMap(frame.link_map)).next() else {
            let fault = BadAddress { address: frame.link_map, access: Access::Read };
            return Err(self.guest_resolver().map_or(fault.into(), Failure::Irregular));
        };
        let object = &self.graph[id];
        let (entry, reference) =
            read_slot(object, frame.offset, memory).map_err(|at| object.fault(at))?;
        if entry.kind != R_386_JMP_SLOT {
            let problem = Problem::BadRelocation {
                object: object.path.clone(),
                entry: format!("offset {:#x} of DT_JMPREL", frame.offset),
                kind: RelocationType::name(entry.kind),
                reason: "was called through the PLT, but is no JMP_SLOT".into(),
            };
            return Err(self
                .guest_resolver()
                .map_or(Failure::Fatal(problem.into()), Failure::Irregular));
        }
        let definition = match reference.symbol.visibility() {
            STV_DEFAULT => {
                // No index serves here, since the guest may have changed any library's tables by now.
                let query =
                    Query { from: id, reference: &reference, class: Class::Code, shortlist: None };
                self.resolve_global(query, memory)?
            }
            _ => Some(Definition::new(id, object, reference.symbol)),
        };
        if definition.is_none() && !reference.is_weak() {
            let wanted_by = self.graph[id].path.clone();
            return Err(Failure::Fatal(
                Problem::NoSymbol { symbol: reference.to_string(), verb: "called", wanted_by }
                    .into(),
            ));
        }
        Ok((id, entry, Resolution { reference, definition }))
    }
}

/// Reads a slot's relocation and symbol, through the dynamic section as it is now.
fn read_slot(
    object: &Object,
    offset: u32,
    memory: &Memory,
) -> Result<(Entry, Reference), Unreadable> {
    let image = object.image(memory);
    let pointer = |tag| object.live_pointer(tag, memory);
    let entry = Table::Plt
        .format(&object.dynamic)
        .read(pointer(DT_JMPREL)?.unwrap_or(0).wrapping_add(offset), &image)?;
    let mut table = object.symbols;
    table.symbols = pointer(DT_SYMTAB)?.unwrap_or(0);
    table.strings = pointer(DT_STRTAB)?.unwrap_or(0);
    table.versions = pointer(DT_VERSYM)?;
    Ok((entry, Reference::read(object, &table, entry.symbol, &image)?))
}
