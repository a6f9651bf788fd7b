//! Finding and mapping all that a program needs, with no code run and no halt at what is missing.

use goblin::elf::dynamic::DT_NEEDED;
use jmpslot_syscalls::abi::Addr;

use super::graph::Graph;
use super::linker::Linker;
use super::map::Mapper;
use super::{LoadError, OpenFile, Program, Settings, open_interpreter};
use crate::elf::{Dynamic, FileKind};
use crate::error::{Error, Problem};
use crate::memory::{Layout, Memory};

/// A dynamic program's files, mapped and not relocated.
pub struct Survey {
    /// Knows the objects.
    pub linker: Linker,
    /// Holds them, at addresses of no importance.
    pub memory: Memory,
    /// The program, if no mapped file stands behind it.
    pub in_memory: Vec<(Addr, OpenFile)>,
    /// Every library and version that was not found.
    pub absent: Vec<Error>,
}

impl Survey {
    /// A static program has none.
    pub fn of(program: Program, settings: &Settings) -> Result<Option<Self>, Error> {
        let Some(interpreter) = open_interpreter(&program.file, settings)? else {
            return refuse_library(&program.file).map(|()| None);
        };
        let (mut linker, interpreter, mut absent) = Linker::draft(&program, interpreter, settings)
            .map_err(|(LoadError::Exec(error) | LoadError::Link(error))| error)?;
        absent.splice(..0, interpreter.and_then(Result::err));
        // A file that cannot be used is no mere gap, and decides the exit status.
        absent.sort_by_key(Error::exit_status);
        if absent.first().is_some_and(|error| !error.is_not_found()) {
            return Err(Problem::Several(absent).into());
        }

        let layout = Layout::new(program.stack_limit, None);
        let mut memory = Memory::new(layout).map_err(Problem::Reservation)?;
        let mut mapper = Mapper { memory: &mut memory, reads_imply_exec: false };
        let base = mapper.map_like_kernel(&program.file, Some(layout.pie_base))?;
        linker.note_mapped(Graph::PROGRAM, base);
        for id in Vec::from_iter(linker.graph.unmapped()) {
            let path = &linker.graph[id].path;
            let gone = || Error::bad_file(path, std::io::Error::from(std::io::ErrorKind::NotFound));
            let file = settings.files.open_loadable(path)?.ok_or_else(gone)?;
            let mapped = mapper
                .choose_base(&file.elf.headers, None)
                .and_then(|base| mapper.map_library(&file, base).map(|()| base));
            linker.note_mapped(id, mapped.map_err(|errno| linker.unmappable(id, errno))?);
        }
        let in_memory =
            Vec::from_iter(program.file.source.is_none().then_some((base, program.file)));
        Ok(Some(Self { linker, memory, in_memory, absent }))
    }
}

/// With no interpreter, a library would pass for a static program that needs nothing.
fn refuse_library(file: &OpenFile) -> Result<(), Error> {
    let headers = &file.elf.headers;
    let has_needs = Dynamic::read(headers, &file.elf).is_ok_and(|it| it.get(DT_NEEDED).is_some());
    if headers.kind == FileKind::Movable && (has_needs || headers.entry == 0) {
        let reason = "is a shared library, not a program; name a program that uses it, or add it to any program with --preload".into();
        return Err(Problem::NotRunnable { path: file.path.clone(), reason }.into());
    }
    Ok(())
}
