//! Loading a program: first the kernel's part, then the dynamic linker's.
//!
//! [`load`] does what `execve` does. It maps the program, its interpreter and
//! the vDSO, and builds the stack. With `--loader guest`, and for a static
//! program, that is all.
//!
//! Otherwise a [`Linker`] does what ld.so does, in these stages:
//!
//! 1. [`search`] and [`graph`] find every library and put them in lookup order.
//! 2. [`map`] maps them.
//! 3. [`relocate`] applies their relocations, with [`lookup`] to find symbols.
//! 4. [`lazy`] binds each JMP_SLOT when it is first called.
//!
//! What drives stages 2 and 3 depends on the program. One that uses no libc is
//! [`standalone`], and we do everything. A libc reads private structures of its
//! own ld.so, so for such a program ld.so runs beside us and keeps those books:
//! see [`hosted`].
//!
//! Before all this, [`relocatable`] makes a program of any object files.
//!
//! For `jmpslot link`, [`survey`] does stages 1 and 2 alone, [`inventory`] and [`explain`] describe
//! the result, and [`startup`] knows when to stop.

mod arena;
mod environment;
mod explain;
mod files;
mod fixups;
#[cfg(any(test, fuzzing))]
mod fuzz;
mod graph;
mod hosted;
mod index;
mod inventory;
mod jobs;
mod lazy;
mod linker;
mod list;
mod lookup;
mod map;
mod object;
mod pairing;
pub mod prediction;
mod relocatable;
mod relocate;
mod report;
mod search;
mod stack;
mod standalone;
mod startup;
mod survey;
mod vdso;

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;

use goblin::elf::program_header::{PF_X, PT_GNU_STACK, PT_PHDR};
use jmpslot_syscalls::abi::{Addr, PAGE_SIZE, Registers};

use crate::cpu::CpuMode;
use crate::deadline::Deadline;
use crate::elf::{FileKind, Headers};
use crate::error::{Error, Problem};
use crate::machine::Machine;
use crate::memory::Layout;
use crate::text::path_of;
use crate::trace::{Details, EventKind, FoundBy, Load};
pub use environment::Environment;
pub use explain::Export;
pub use files::{Embedded, Files, OpenFile};
pub use hosted::Steering;
pub use inventory::Inventory;
pub use linker::{Linker, Trap};
use map::Mapper;
pub use map::permissions;
pub use object::ObjectId;
use pairing::Pairing;
pub use relocatable::link;
use stack::{Stack, Start};
pub use survey::Survey;
pub use vdso::Vdso;

/// Who relocates a dynamic program and binds its symbols.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Loader {
    /// jmpslot does.
    #[default]
    Builtin,
    /// The program's own interpreter does, as on Linux.
    Guest,
}

/// How to load programs. It holds across `execve`.
#[derive(Clone, Debug)]
pub struct Settings {
    /// Who links.
    pub loader: Loader,
    /// Where files come from.
    pub files: Files,
    /// What takes the place of `PT_INTERP`.
    pub interpreter: Option<PathBuf>,
    /// What executes the code.
    pub cpu: CpuMode,
    /// The seed for random addresses.
    pub aslr: Option<u64>,
    /// Which events are wanted, if any are.
    pub tracing: Option<Details>,
    /// When the run's time is up.
    pub deadline: Deadline,
}

/// What to load, and what it inherits.
pub struct Program {
    /// The ELF file.
    pub file: OpenFile,
    /// The name that was given to `execve`.
    pub name: OsString,
    /// The arguments, from `argv[0]`.
    pub args: Vec<OsString>,
    /// The environment.
    pub env: Environment,
    /// The stack size limit in bytes.
    pub stack_limit: u64,
}

/// A program that is ready to run.
pub struct Loaded {
    /// The machine, at the first instruction.
    pub machine: Machine,
    /// Our dynamic linker, if the program uses it.
    pub linker: Option<Linker>,
    /// The program's entry point.
    pub entry: Addr,
    /// The vDSO.
    pub vdso: Vdso,
    /// The check that libc belongs with ld.so.
    pub pairing: Pairing,
    /// The initial stack.
    pub stack: Stack,
    /// Whether everything readable is executable too.
    pub reads_imply_exec: bool,
    /// The objects that no mapped file stands behind, with their bases.
    pub in_memory: Vec<(Addr, OpenFile)>,
    /// What was loaded before there was a linker to say so.
    pub events: Vec<EventKind>,
}

/// Why [`load`] failed.
#[derive(Debug)]
pub enum LoadError {
    /// Linux's `execve` would have returned an error.
    Exec(Error),
    /// Linux's `execve` would have succeeded, and ld.so ended the process.
    Link(Error),
}

impl From<Error> for LoadError {
    fn from(error: Error) -> Self {
        Self::Exec(error)
    }
}

/// Loads `program` on a new machine, which stops soon after `attention` is set.
pub fn load(
    program: Program,
    settings: &Settings,
    attention: &'static AtomicBool,
) -> Result<Loaded, LoadError> {
    let headers = &program.file.elf.headers;
    let mut interpreter = open_interpreter(&program.file, settings)?;
    let is_dynamic = interpreter.is_some();
    let mut linker = None;
    if settings.loader == Loader::Builtin
        && let Some(opened) = interpreter.take()
    {
        let (planned, needed) = Linker::plan(&program, opened, settings)?;
        (linker, interpreter) = (Some(planned), needed.map(Ok));
    }
    let interpreter = interpreter.transpose()?;
    let pairing = Pairing::new(interpreter.as_ref().unwrap_or(&program.file));

    let layout = Layout::new(program.stack_limit, settings.aslr);
    let mut machine = Machine::new(layout, attention, settings.cpu)?;
    // With no word on its stack, a program dates from before pages could forbid execution.
    let reads_imply_exec = headers.segment(PT_GNU_STACK).is_none();
    let mut mapper = Mapper { memory: &mut machine.memory, reads_imply_exec };
    mapper.map_stack(wants_executable_stack(headers));

    let base = mapper.map_like_kernel(&program.file, is_dynamic.then_some(layout.pie_base))?;
    let heap = match headers.kind {
        // A static PIE lies among the mappings, where a heap could not grow.
        FileKind::Movable if !is_dynamic => Layout::PIE_BASE,
        _ => base + headers.span().end,
    };
    let interpreter_base =
        interpreter.as_ref().map(|file| mapper.map_like_kernel(file, None)).transpose()?;
    let vdso = Vdso::map(&mut machine.memory)
        .map_err(|errno| Problem::Unmappable { path: program.file.path.clone(), errno });
    let vdso = vdso.map_err(Error::from)?;
    machine.memory.start_heap((heap + layout.heap_gap).min(Layout::END - PAGE_SIZE));

    let table = headers
        .address_of_offset(headers.table_offset.into())
        .or(headers.segment(PT_PHDR).map(|table| table.p_vaddr));
    let start = Start {
        program: &program,
        entry: base + headers.entry,
        program_headers: base + table.unwrap_or(0),
        interpreter_base: interpreter_base.unwrap_or(Addr::NULL),
        vdso,
    };
    let stack = start.build_stack(&mut machine.memory)?;
    let eip = interpreter
        .zip(interpreter_base)
        .map_or(start.entry, |(file, base)| base + file.elf.headers.entry);
    machine.cpu.set_registers(&Registers { eip, esp: stack.pointer, ..machine.cpu.registers() });

    let (entry, mut events) = (start.entry, Vec::new());
    match &mut linker {
        Some(linker) => {
            let placed = linker::Placed {
                program: base,
                interpreter: interpreter_base,
                vdso,
                stack,
                reads_imply_exec,
            };
            linker.start(&mut machine, placed).map_err(LoadError::Link)?;
        }
        None => events.push(EventKind::Load(Load {
            object: program.file.path.clone(),
            base: base.0,
            needed_by: None,
            found_by: FoundBy::Program,
        })),
    }
    let mut in_memory = vec![(vdso.start, Vdso::file()?)];
    in_memory.extend(program.file.source.is_none().then_some((base, program.file)));
    Ok(Loaded { machine, linker, entry, vdso, pairing, stack, reads_imply_exec, in_memory, events })
}

/// The program's interpreter, if it has one. Failing to open it is not yet an
/// error, because our linker may not need it.
fn open_interpreter(
    program: &OpenFile,
    settings: &Settings,
) -> Result<Option<Result<OpenFile, Error>>, Error> {
    let named = program.elf.interpreter().map_err(|error| Error::bad_file(&program.path, error))?;
    Ok(named.map(|named| {
        let path = settings.interpreter.as_deref().unwrap_or(path_of(&named));
        settings.files.open_loadable(path)?.ok_or_else(|| {
            let advice = format!(
                "looked {}\n  {}name a root file system that has it with -L SYSROOT, or an ld.so with --interpreter FILE",
                settings.files.places(path),
                crate::sysroot::advice::how_to_get(path, settings.files.paths.sysroot()),
            );
            Problem::NoInterpreter { path: path.into(), program: program.path.clone(), advice }.into()
        })
    }))
}

fn wants_executable_stack(headers: &Headers) -> bool {
    headers.segment(PT_GNU_STACK).is_none_or(|stack| stack.p_flags & PF_X != 0)
}
