//! Picks the lazy bindings out of glibc's `LD_DEBUG=bindings,reloc` log.
//!
//! ld.so logs every symbol lookup alike. One is a lazy binding if the asking object was relocated
//! as "(lazy)" and has a `JMP_SLOT` for that symbol, unless it is one of these:
//!
//! - A lookup for another relocation against the same symbol. Those come while the object is being
//!   relocated. So can lazy bindings, from IFUNC resolvers, which is why time alone cannot tell.
//! - ld.so's search for the allocator, in the program's name, right after it relocates the program.
//! - A `dlsym`, which names no version where the slot does.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use goblin::elf::reloc::R_386_JMP_SLOT;
use goblin::elf::{Elf, Reloc};
use jmpslot_testkit::Sysroot;

use crate::bindings::{Binding, object_file};

const ALLOCATOR: [&str; 4] = ["calloc", "free", "malloc", "realloc"];

/// The lazy bindings in `log`, in order.
pub fn lazy_bindings(log: &str, sysroot: &Sysroot) -> Result<Vec<Binding>> {
    let mut lazy_objects = HashMap::new();
    let mut being_relocated = None;
    let mut bindings = Vec::new();
    for line in log.lines() {
        match Line::parse(line) {
            Some(Line::RelocatingLazily(object)) => {
                lazy_objects.insert(object, Imports::of(&object_file(object, sysroot)?)?);
                being_relocated = Some(object);
            }
            Some(Line::Lookup { from, to, symbol, versioned }) => {
                let Some(imports) = lazy_objects.get(from) else {
                    continue;
                };
                let at_load = being_relocated == Some(from) && imports.at_load.contains(symbol);
                if !at_load && imports.slots.contains(&(symbol.into(), versioned)) {
                    bindings.push(Binding {
                        symbol: symbol.into(),
                        from: object_file(from, sysroot)?,
                        to: object_file(to, sysroot)?,
                    });
                }
            }
            None => being_relocated = None,
        }
    }
    Ok(bindings)
}

enum Line<'a> {
    /// `relocation processing: OBJECT (lazy)`
    RelocatingLazily(&'a str),
    /// ``binding file FROM [0] to TO [0]: normal symbol `SYMBOL' [VERSION]``
    Lookup { from: &'a str, to: &'a str, symbol: &'a str, versioned: bool },
}

impl<'a> Line<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        let (_pid, text) = line.split_once(":\t")?;
        if let Some(object) = text.strip_prefix("relocation processing: ") {
            return object.strip_suffix(" (lazy)").map(Self::RelocatingLazily);
        }
        let (from, rest) = text.strip_prefix("binding file ")?.split_once(" [0] to ")?;
        let (to, rest) = rest.split_once(" [0]: ")?;
        let (symbol, version) = rest.split_once('`')?.1.split_once('\'')?;
        Some(Self::Lookup { from, to, symbol, versioned: !version.is_empty() })
    }
}

/// The symbols that one object asks for.
#[derive(Default)]
struct Imports {
    /// Each `JMP_SLOT`'s symbol, and whether it names a version.
    slots: HashSet<(String, bool)>,
    /// Those that are looked up while it is being relocated.
    at_load: HashSet<String>,
}

impl Imports {
    fn of(file: &Path) -> Result<Self> {
        let image = fs::read(file)?;
        let elf = Elf::parse(&image)?;
        let mut imports = Self::default();
        for Reloc { r_type, r_sym, .. } in elf.dynrels.iter().chain(&elf.pltrelocs) {
            let name = (elf.dynsyms.get(r_sym))
                .and_then(|symbol| elf.dynstrtab.get_at(symbol.st_name))
                .with_context(|| format!("{} has no symbol {r_sym}", file.display()))?;
            if r_type == R_386_JMP_SLOT {
                let version = elf.versym.as_ref().and_then(|table| table.get_at(r_sym));
                let versioned = version.is_some_and(|it| !it.is_local() && !it.is_global());
                imports.slots.insert((name.into(), versioned));
            } else {
                imports.at_load.insert(name.into());
            }
        }
        if elf.interpreter.is_some() && elf.soname.is_none() {
            imports.at_load.extend(ALLOCATOR.map(String::from));
        }
        Ok(imports)
    }
}
