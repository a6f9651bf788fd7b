//! Names for addresses.

use std::collections::HashMap;
use std::path::PathBuf;

use jmpslot_syscalls::abi::Addr;

use super::lines::Lines;
use crate::elf::{ElfFile, Storage};
use crate::loader::Loaded;
use crate::modules::{ModuleCache, Modules};
use crate::trace::{Location, Name};

/// How many return addresses are remembered.
const MOST_KNOWN: usize = 1 << 16;

/// What has been read of the mapped files. It is good until one is unloaded.
#[derive(Default)]
pub struct Places {
    modules: ModuleCache,
    lines: HashMap<PathBuf, Option<Lines>>,
    returns: HashMap<Addr, Location>,
}

impl Places {
    /// Where `address` is.
    pub fn of(&mut self, address: Addr, image: &Loaded) -> Location {
        let memory = &image.machine.memory;
        let mut modules = Modules::new(memory, &image.in_memory);
        modules.read = std::mem::take(&mut self.modules);
        let found = modules.at(address);
        self.modules = modules.read;
        // The linker's spelling of the path is the one in the other events.
        let (linked, offset) =
            image.linker.as_ref().and_then(|linker| linker.place_of(address)).unzip();
        let Some((module, own)) = found else {
            let (object, offset) = (linked.map(PathBuf::from), offset.unwrap_or(address.0));
            return Location { address: address.0, object, offset, ..Location::default() };
        };

        let read_lines = || {
            let (source, _) = memory.region_at(address)?.1.file_offset(address)?;
            Lines::read(&ElfFile::parse(Storage::File(source.reopen(false).ok()?)).ok()?)
        };
        let lines = self.lines.entry(module.path.clone()).or_insert_with(read_lines);
        let (file, line) = lines.as_ref().and_then(|lines| lines.at(own)).unzip();
        let function = module.function_at(own);
        Location {
            address: address.0,
            object: Some(linked.unwrap_or(&module.path).into()),
            function: function.map(|(_, name)| Name::new(name).to_string()),
            offset: own - function.map_or(0, |(symbol, _)| symbol.0.st_value),
            file,
            line,
        }
    }

    /// The same for a return address, which belongs to the call before it.
    pub fn of_return(&mut self, address: Addr, image: &Loaded) -> Location {
        if let Some(known) = self.returns.get(&address) {
            return known.clone();
        }
        if self.returns.len() == MOST_KNOWN {
            self.returns.clear();
        }
        let call = self.of(address - 1, image);
        let place = Location { address: address.0, offset: call.offset.wrapping_add(1), ..call };
        self.returns.entry(address).or_insert(place).clone()
    }
}
