//! The GOT slots of what is mapped, and stops at their bindings.
//!
//! They are found from the memory map and the mapped files, so they are the same under either
//! loader. A lazy slot first points back into its own PLT entry, at code that runs only to have the
//! slot bound. A breakpoint there is a stop at the binding.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use goblin::elf::reloc::{R_386_GLOB_DAT, R_386_JMP_SLOT};
use jmpslot_syscalls::MappingInfo;
use jmpslot_syscalls::abi::{Addr, Prot};

use crate::elf::{Dynamic, ElfFile, Image, NameBudget, Storage, SymbolTable, relocation};
use crate::process::debug::{Debuggee, Owner};
use crate::text::Shown;

/// A program or library in memory.
pub struct Object {
    pub path: PathBuf,
    pub base: Addr,
    pub slots: Vec<Slot>,
}

pub struct Slot {
    pub address: Addr,
    pub symbol: Vec<u8>,
    /// Whether it is a JMP_SLOT, and not a GLOB_DAT.
    pub is_jump: bool,
    /// What the file has there.
    pub initial: u32,
}

impl Object {
    /// What a lazy slot holds until it is bound.
    pub fn unbound(&self, slot: &Slot) -> Option<Addr> {
        (slot.is_jump && slot.initial != 0).then(|| self.base + slot.initial)
    }

    fn read(path: PathBuf, base: Addr, elf: &ElfFile) -> Self {
        Self { path, base, slots: read_slots(base, elf).unwrap_or_default() }
    }
}

fn read_slots(base: Addr, elf: &ElfFile) -> Option<Vec<Slot>> {
    let dynamic = Dynamic::read(&elf.headers, elf).ok()?;
    let table = SymbolTable::read(&dynamic, elf).ok()?;
    let mut budget = NameBudget::new(&elf.headers);
    let tables = relocation::Tables::read(&elf.headers, &dynamic, elf).ok()?;
    let entries =
        tables.entries().filter(|(_, it)| [R_386_JMP_SLOT, R_386_GLOB_DAT].contains(&it.kind));
    let mut slots: Vec<_> = entries
        .map_while(|(_, entry)| {
            let name = table.name(&table.symbol(entry.symbol, elf).ok()?, elf).ok()?;
            Some(Slot {
                address: base + entry.offset,
                symbol: budget.spend(name).ok()?,
                is_jump: entry.kind == R_386_JMP_SLOT,
                initial: elf.get(entry.offset).ok()?,
            })
        })
        .collect();
    slots.sort_by_key(|slot| slot.address);
    Some(slots)
}

/// Every ELF file that is mapped from its start and has code, in the order of their addresses.
pub fn objects(debuggee: &Debuggee<'_>) -> Vec<Object> {
    let image = debuggee.image();
    let mappings = image.machine.memory.mappings();
    let (mut objects, mut end) = (Vec::new(), Addr::NULL);
    for mapping in mappings.iter().filter(|mapping| mapping.offset == 0) {
        if mapping.start < end {
            continue;
        }
        let is_here = |base: Addr, elf: &ElfFile| base + elf.headers.span().start == mapping.start;
        let own = image.in_memory.iter().find(|(base, file)| is_here(*base, &file.elf));
        let opened = if own.is_none() { open(mapping, debuggee) } else { None };
        let own = own.map(|(_, file)| (&file.path, &file.elf));
        let Some((path, elf)) = own.or(opened.as_ref().map(|(path, elf)| (path, elf))) else {
            continue;
        };
        let span = elf.headers.span();
        let base = mapping.start - span.start;
        let is_code = |other: &MappingInfo| {
            other.prot.contains(Prot::EXEC)
                && other.inode == mapping.inode
                && span.contains(&(other.start - base))
        };
        if mappings.iter().any(is_code) {
            end = base + span.end;
            objects.push(Object::read(path.clone(), base, elf));
        }
    }
    objects
}

fn open(mapping: &MappingInfo, debuggee: &Debuggee<'_>) -> Option<(PathBuf, ElfFile)> {
    let image = debuggee.image();
    match image.machine.memory.region_at(mapping.start)?.1.file_offset(mapping.start) {
        Some((source, _)) => {
            let elf = ElfFile::parse(Storage::File(source.reopen(false).ok()?)).ok()?;
            Some((source.path.clone(), elf))
        }
        // Only our linker knows where the demo's library is.
        None => {
            let (path, own) = image.linker.as_ref()?.place_of(mapping.start)?;
            let file = debuggee.settings().files.open_loadable(path).ok()??;
            (own == file.elf.headers.span().start).then_some((file.path, file.elf))
        }
    }
}

/// The bindings to stop at.
#[derive(Default)]
pub struct BindStops {
    pub symbols: BTreeSet<Vec<u8>>,
    /// What to say at each breakpoint, or nothing once it has been said.
    stops: BTreeMap<Addr, Option<String>>,
}

impl BindStops {
    /// Makes the breakpoints those of the symbols, in what is mapped now.
    pub fn refresh(&mut self, debuggee: &mut Debuggee<'_>) {
        let old = std::mem::take(&mut self.stops);
        let objects = if self.symbols.is_empty() { Vec::new() } else { objects(debuggee) };
        for object in objects {
            for slot in object.slots.iter().filter(|slot| self.symbols.contains(&slot.symbol)) {
                let Some(at) = object.unbound(slot) else { continue };
                let (symbol, path) = (Shown(&slot.symbol), Shown::path(&object.path));
                let news =
                    format!("{symbol} is about to be bound: slot {} of {path}\n", slot.address);
                let is_due =
                    old.get(&at) != Some(&None) && debuggee.insert_breakpoint(at, Owner::Stub);
                self.stops.insert(at, is_due.then_some(news));
            }
        }
        for &at in old.keys().filter(|at| !self.stops.contains_key(at)) {
            debuggee.remove_breakpoint(at, Owner::Stub);
        }
    }

    /// The same for a new program.
    pub fn start_afresh(&mut self, debuggee: &mut Debuggee<'_>) {
        self.stops.clear();
        self.refresh(debuggee);
    }

    /// Removes the breakpoint that the CPU is at, which gdb would not know to step over.
    pub fn on_hit(&mut self, debuggee: &mut Debuggee<'_>) -> String {
        let at = debuggee.image().machine.cpu.eip();
        debuggee.remove_breakpoint(at, Owner::Stub);
        self.stops.get_mut(&at).and_then(Option::take).unwrap_or_default()
    }
}
