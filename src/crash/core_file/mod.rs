//! Core files, in the form that Linux gives those of an i386 process.
//!
//! The file is an ELF header, a `PT_NOTE` with the [`notes`], and a `PT_LOAD` for each mapping,
//! whose [`contents`] follow. It lies in the guest's working directory: see [`place`].

mod contents;
mod notes;
mod place;

use std::collections::BTreeSet;
use std::path::Path;

use jmpslot_syscalls::CoreLimits;
use jmpslot_syscalls::abi::{PAGE_SIZE, Prot};

use crate::memory::Memory;
use crate::text::Shown;
use contents::Extent;
pub use notes::{Notes, ThreadNotes};
pub use place::CoreName;

/// A process that is to be dumped.
pub struct Dump<'a> {
    /// The program's file on the host.
    pub program: &'a Path,
    /// The sysroot's folder.
    pub sysroot: Option<&'a Path>,
    /// The process and its threads.
    pub notes: Notes,
    /// Its memory.
    pub memory: &'a Memory,
}

/// Whether these limits allow a core file at all. Linux wants room for a page.
pub fn is_allowed(limits: CoreLimits) -> bool {
    limits.written.min(limits.length) >= PAGE_SIZE.into()
}

impl Dump<'_> {
    /// Writes the file, and returns the lines that the crash report has on it.
    pub fn save(&self, path: &Path, limits: CoreLimits) -> String {
        let name = Shown::path(path);
        let written = place::create(path)
            .and_then(|file| contents::write(&file, &self.notes, self.memory, limits));
        let remark = match written {
            Ok(Extent::Whole) => "",
            Ok(Extent::CutShort) => {
                ", cut short; raise `ulimit -c` and `ulimit -f` to get all of it"
            }
            Err(error) => return format!("  cannot write the core file {name}: {error}"),
        };
        format!("  core file: {name}{remark}\n    {}", self.gdb_command(path))
    }

    /// The command with which gdb finds the libraries, both in the sysroot and outside it.
    fn gdb_command(&self, core: &Path) -> String {
        let mut words = vec!["gdb".to_string()];
        if let Some(sysroot) = self.sysroot {
            words.extend(["-iex".into(), format!("set sysroot {}", Shown::path(sysroot))]);
            let code = self.memory.mappings().into_iter().filter(|it| it.prot.contains(Prot::EXEC));
            let folders: BTreeSet<_> = code
                .filter_map(|it| self.memory.region_at(it.start)?.1.file_offset(it.start))
                .map(|(file, _)| &file.host_path)
                .filter(|path| !path.starts_with(sysroot) && *path != self.program)
                .filter_map(|path| Some(Shown::path(path.parent()?).to_string()))
                .collect();
            if !folders.is_empty() {
                let list = Vec::from_iter(folders).join(":");
                words.extend(["-iex".into(), format!("set solib-search-path {list}")]);
            }
        }
        words.extend([self.program, core].map(|path| Shown::path(path).to_string()));
        shlex::try_join(words.iter().map(String::as_str)).expect("`Shown` has escaped any NUL")
    }
}
