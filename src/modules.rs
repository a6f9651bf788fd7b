//! The ELF file behind an address, and the name of that address in it.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use goblin::elf::program_header::PT_GNU_EH_FRAME;
use goblin::elf::section_header::{SHT_DYNSYM, SHT_SYMTAB};
use goblin::elf::sym::{STT_FUNC, STT_GNU_IFUNC, STT_NOTYPE, STT_OBJECT, STT_TLS};
use goblin::elf32::sym::SIZEOF_SYM;
use jmpslot_syscalls::abi::Addr;

use crate::elf::limits::LARGEST_SECTION;
use crate::elf::sections::{records, string_in};
use crate::elf::{Dynamic, ElfFile, Headers, Image, NameBudget, Storage, Symbol, SymbolTable};
use crate::loader::OpenFile;
use crate::memory::Memory;
use crate::text::Shown;

/// What one file says about its code.
pub struct Module {
    pub path: PathBuf,
    headers: Headers,
    /// In the order of their addresses, and at each address the best name last.
    functions: Vec<(Symbol, Vec<u8>)>,
    variables: Vec<(Symbol, Vec<u8>)>,
    pub unwind: Option<UnwindTables>,
}

/// The segment that holds `.eh_frame_hdr`, and with it `.eh_frame`.
pub struct UnwindTables {
    pub header: u32,
    start: u32,
    bytes: Vec<u8>,
}

impl UnwindTables {
    /// The segment's bytes from a virtual address on.
    pub fn from(&self, address: u32) -> Option<&[u8]> {
        self.bytes.get(address.checked_sub(self.start)? as usize..)
    }
}

/// The modules that have been looked at.
pub struct Modules<'a> {
    memory: &'a Memory,
    in_memory: &'a [(Addr, OpenFile)],
    pub read: ModuleCache,
}

/// Each file that has been read, by its path.
pub type ModuleCache = HashMap<PathBuf, Option<Arc<Module>>>;

impl<'a> Modules<'a> {
    pub fn new(memory: &'a Memory, in_memory: &'a [(Addr, OpenFile)]) -> Self {
        Self { memory, in_memory, read: HashMap::new() }
    }

    /// The module at `address`, and that address in the module's own terms.
    pub fn at(&mut self, address: Addr) -> Option<(Arc<Module>, u32)> {
        if let Some((base, file)) = self
            .in_memory
            .iter()
            .find(|(base, file)| file.elf.headers.load_at(address - *base).is_some())
        {
            let module = self
                .read
                .entry(file.path.clone())
                .or_insert_with(|| Some(Module::read(file.path.clone(), &file.elf)));
            return Some((module.clone()?, address - *base));
        }
        let (source, offset) = self.memory.region_at(address)?.1.file_offset(address)?;
        let module = self.read.entry(source.path.clone()).or_insert_with(|| {
            Some(Module::read(
                source.path.clone(),
                &ElfFile::parse(Storage::File(source.reopen(false).ok()?)).ok()?,
            ))
        });
        let module = module.clone()?;
        let own = module.headers.address_of_offset(offset)?;
        Some((module, own))
    }

    /// `function+0x12 in /path`. A return address belongs to the call before it.
    pub fn describe(&mut self, address: Addr, is_return: bool) -> String {
        let Some((module, inside)) = self.at(address - u32::from(is_return)) else {
            return "??".into();
        };
        let own = inside.wrapping_add(is_return.into());
        let path = Shown::path(&module.path);
        match module.function_at(inside) {
            Some((symbol, name)) => {
                format!("{}+{:#x} in {path}", Shown(name), own - symbol.0.st_value)
            }
            None => format!("{path}+{own:#x}"),
        }
    }
}

impl Module {
    fn read(path: PathBuf, elf: &ElfFile) -> Arc<Self> {
        let symbols = section_symbols(elf).or_else(|| dynamic_symbols(elf)).unwrap_or_default();
        let (mut functions, mut variables): (Vec<_>, Vec<_>) = symbols
            .into_iter()
            .filter(|(symbol, name)| {
                // A compiler's own labels, such as those of a `switch`, lie inside its functions.
                let is_named = !name.is_empty() && !name.starts_with(b".L");
                !symbol.is_undefined() && !symbol.is_absolute() && is_named
            })
            .partition(|(symbol, _)| {
                [STT_FUNC, STT_GNU_IFUNC, STT_NOTYPE].contains(&symbol.kind())
            });
        variables.retain(|(symbol, _)| [STT_OBJECT, STT_TLS].contains(&symbol.kind()));
        functions.sort_by_key(|(symbol, name)| {
            (symbol.0.st_value, symbol.0.st_size, !name.starts_with(b"_"))
        });
        Arc::new(Self {
            path,
            headers: elf.headers.clone(),
            functions,
            variables,
            unwind: unwind_tables(elf),
        })
    }

    /// The function or variable called `name`. A global one beats those of single source files.
    pub fn symbol(&self, name: &str) -> Option<Symbol> {
        let named =
            self.functions.iter().chain(&self.variables).filter(|it| it.1 == name.as_bytes());
        named.map(|(symbol, _)| *symbol).min_by_key(Symbol::is_private)
    }

    /// The nearest symbol below `address` that reaches it. One with no size, as in assembly, reaches to the end of its segment.
    pub fn function_at(&self, address: u32) -> Option<&(Symbol, Vec<u8>)> {
        let floor = self.headers.load_at(address)?.p_vaddr;
        let below = self.functions.partition_point(|(symbol, _)| symbol.0.st_value <= address);
        let nearest =
            self.functions[..below].last().filter(|(symbol, _)| symbol.0.st_value >= floor)?;
        let Symbol(entry) = nearest.0;
        (entry.st_size == 0 || address - entry.st_value < entry.st_size).then_some(nearest)
    }
}

fn section_symbols(elf: &ElfFile) -> Option<Vec<(Symbol, Vec<u8>)>> {
    let (sections, _) = elf.sections().ok()?;
    let of_type = |kind| sections.iter().find(|section| section.sh_type == kind);
    let table = of_type(SHT_SYMTAB).or(of_type(SHT_DYNSYM))?;
    let strings = elf.section_bytes(sections.get(table.sh_link as usize)?).ok()?;
    let symbols = records(&elf.section_bytes(table).ok()?).into_iter().map(Symbol);
    let mut budget = NameBudget::new(&elf.headers);
    let named = |symbol: Symbol| {
        Some((symbol, budget.spend(string_in(&strings, symbol.0.st_name)).ok()?.into()))
    };
    Some(symbols.map_while(named).collect())
}

fn dynamic_symbols(elf: &ElfFile) -> Option<Vec<(Symbol, Vec<u8>)>> {
    let dynamic = Dynamic::read(&elf.headers, elf).ok()?;
    let table = SymbolTable::read(&dynamic, elf).ok()?;
    // The table does not record its length, but ends by the time that the next one starts.
    let end = dynamic
        .entries()
        .filter(|&(tag, _)| Dynamic::names_a_table(tag))
        .map(|(_, at)| at)
        .filter(|&at| at > table.symbols)
        .min()?;
    let count = u64::from(end - table.symbols).min(elf.headers.size) as u32 / SIZEOF_SYM as u32;
    let symbols = (0..count).map_while(|index| table.symbol(index, elf).ok());
    let mut budget = NameBudget::new(&elf.headers);
    let named = symbols.filter_map(|symbol| Some((symbol, table.name(&symbol, elf).ok()?)));
    Some(named.take_while(|(_, name)| budget.spend(name).is_ok()).collect())
}

fn unwind_tables(elf: &ElfFile) -> Option<UnwindTables> {
    let header = elf.headers.segment(PT_GNU_EH_FRAME)?.p_vaddr;
    let load = elf.headers.load_at(header)?;
    let len = Some(u64::from(load.p_filesz).min(elf.headers.size));
    let mut bytes = vec![0; len.filter(|&len| len <= LARGEST_SECTION)? as usize];
    elf.read(load.p_vaddr, &mut bytes).ok()?;
    Some(UnwindTables { header, start: load.p_vaddr, bytes })
}
