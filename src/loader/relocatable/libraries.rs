//! The shared libraries that undefined names are looked for in: the preloads, and then the system's.

use std::path::{Path, PathBuf};

use goblin::elf::dynamic::DT_SONAME;
use goblin::elf::symver::VERSYM_HIDDEN;

use crate::elf::{Name, Symbol};
use crate::error::Error;
use crate::loader::object::Object;
use crate::loader::search::{Dialect, Search};
use crate::loader::{Environment, OpenFile, Settings};
use crate::text::{Shown, base_name, bytes_of};
use crate::trace::FoundBy;

const INTERPRETERS: [&str; 2] = ["/lib/ld-linux.so.2", "/lib/ld-musl-i386.so.1"];
/// What a C or C++ compiler would link with. Until glibc 2.34, threads and `dlopen` were outside libc.
const GLIBC_LIBRARIES: [&str; 6] =
    ["libc.so.6", "libm.so.6", "libpthread.so.0", "libdl.so.2", "librt.so.1", "ld-linux.so.2"];
const COMPILER_LIBRARIES: [&str; 2] = ["libgcc_s.so.1", "libstdc++.so.6"];

pub struct Libraries {
    pub interpreter: PathBuf,
    search: Search,
    preloads: Vec<Vec<u8>>,
    /// Empty until a name is looked for.
    opened: Vec<Library>,
}

struct Library {
    /// What `DT_NEEDED` calls it.
    name: Vec<u8>,
    file: OpenFile,
    object: Object,
}

/// A symbol that a library defines.
#[derive(Clone)]
pub struct Import {
    pub name: Vec<u8>,
    pub version: Option<Vec<u8>>,
    pub library: usize,
    pub symbol: Symbol,
    /// Whether the program can do without it.
    pub is_weak: bool,
}

impl Libraries {
    pub fn new(env: &Environment, settings: &Settings) -> Self {
        let files = &settings.files;
        let installed =
            INTERPRETERS.map(Path::new).into_iter().find(|path| files.paths.in_sysroot(path));
        let interpreter = settings
            .interpreter
            .as_deref()
            .or(installed)
            .unwrap_or(Path::new(INTERPRETERS[0]))
            .to_owned();
        let is_musl = base_name(bytes_of(&interpreter)).starts_with(b"ld-musl");
        let dialect = if is_musl { Dialect::Musl } else { Dialect::Glibc };
        let search = Search::new(files.clone(), env, dialect, interpreter.clone());
        Self { interpreter, preloads: search.preloads(env), search, opened: Vec::new() }
    }

    /// Opens those that exist. Only a file that cannot be read is an error.
    pub fn open(&mut self) -> Result<(), Error> {
        let system = match self.search.dialect {
            Dialect::Glibc => GLIBC_LIBRARIES.map(str::as_bytes).to_vec(),
            Dialect::Musl => vec![bytes_of(&self.interpreter)],
        };
        for name in self
            .preloads
            .iter()
            .map(Vec::as_slice)
            .chain(system)
            .chain(COMPILER_LIBRARIES.map(str::as_bytes))
        {
            let Ok((file, _)) = self.search.find(name, &[]) else { continue };
            let object = Object::read(&file, FoundBy::Path)?;
            let is_musl =
                name == bytes_of(&self.interpreter) && object.dynamic.get(DT_SONAME).is_none();
            self.opened.push(Library {
                name: if is_musl { b"libc.so" } else { name }.into(),
                file,
                object,
            });
        }
        Ok(())
    }

    /// The first definition of `name`, in its default version unless it is written `name@VERSION`.
    pub fn find(&self, name: &[u8]) -> Option<Import> {
        let mut parts = name.splitn(2, |&byte| byte == b'@');
        let (name, version) = (Name::new(parts.next()?), parts.next());
        self.opened.iter().enumerate().find_map(|(number, library)| {
            let named = library.object.symbols.named(&name, &library.file.elf).ok()?;
            named
                .into_iter()
                .find_map(|(index, symbol)| self.import(number, index, symbol, version))
        })
    }

    /// Every name that its library has for the variable `import`.
    pub fn aliases(&self, import: &Import) -> Vec<Import> {
        let Library { object, file, .. } = &self.opened[import.library];
        let is_alias = |(_, symbol): &(u32, Symbol)| {
            (symbol.0.st_value, symbol.kind()) == (import.symbol.0.st_value, import.symbol.kind())
        };
        let aliases =
            object.symbols.all(&file.elf).unwrap_or_default().into_iter().filter(is_alias);
        aliases
            .filter_map(|(index, symbol)| self.import(import.library, index, symbol, None))
            .collect()
    }

    /// What `DT_NEEDED` calls a library.
    pub fn name(&self, library: usize) -> &[u8] {
        &self.opened[library].name
    }

    /// Where names were looked for, and how to add to that.
    pub fn advice(&self) -> String {
        let names: Vec<_> =
            self.opened.iter().map(|library| Shown(&library.name).to_string()).collect();
        if self.opened.iter().any(|library| library.object.is_libc(&library.file.elf)) {
            format!(
                "looked in {}\n  add the file that has each with --object FILE.o, or its library with --preload FILE",
                names.join(", ")
            )
        } else {
            format!(
                "found no C library {}\n  name a sysroot that has one with -L SYSROOT, or add the file that has each with --object FILE.o",
                self.search.files.places(Path::new("/")),
            )
        }
    }

    fn import(
        &self,
        library: usize,
        index: u32,
        symbol: Symbol,
        wanted: Option<&[u8]>,
    ) -> Option<Import> {
        let Library { object, file, .. } = &self.opened[library];
        let entry = object.symbols.version_entry(index, &file.elf).ok()?;
        let version =
            entry.and_then(|entry| object.versions.get(entry)).map(|version| version.name.clone());
        let is_match = match wanted {
            Some(_) => version.as_deref() == wanted,
            None => entry.is_none_or(|entry| entry & VERSYM_HIDDEN == 0),
        };
        let name = object.symbols.name(&symbol, &file.elf).ok()?;
        (is_match && !symbol.is_undefined() && !symbol.is_private()).then_some(Import {
            name,
            version,
            library,
            symbol,
            is_weak: false,
        })
    }
}
