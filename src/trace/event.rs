//! The events. Addresses are the guest's, and objects are named by their guest paths.

use std::path::PathBuf;

use serde::Serialize;

use super::json::{hex, hex_map, optional_hex, optional_path, path, paths};

/// Something that happened, with who did it and when.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Event {
    /// The process.
    pub pid: u32,
    /// The thread.
    pub tid: u32,
    /// Nanoseconds since the run began.
    pub time_ns: u64,
    /// What happened.
    pub kind: EventKind,
}

/// What happened.
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
#[non_exhaustive]
pub enum EventKind {
    /// An object was mapped.
    Load(Load),
    /// An object was unmapped, by `dlclose` or a `dlopen` that failed.
    Unload(Load),
    /// A PLT slot was bound.
    Bind(Bind),
    /// A GOT slot got its first value.
    Slot(Slot),
    /// A relocation was applied.
    Reloc(Reloc),
    /// One object called another.
    Call(Call),
    /// Such a call ended.
    Return(Return),
    /// The guest changed a GOT slot.
    SlotWrite(SlotWrite),
    /// A system call ended.
    Syscall(Syscall),
    /// A signal was taken.
    Signal(Signal),
    /// This process has just been forked.
    Fork(Fork),
    /// The process runs another program.
    Exec(Exec),
    /// The process ended.
    Exit(Exit),
}

/// An object and how it came to be loaded.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Load {
    /// The object.
    #[serde(serialize_with = "path")]
    pub object: PathBuf,
    /// What is added to its virtual addresses. It is 0 for a non-PIE program.
    #[serde(serialize_with = "hex")]
    pub base: u32,
    /// The object that first asked for it.
    #[serde(serialize_with = "optional_path")]
    pub needed_by: Option<PathBuf>,
    /// How it was found.
    pub found_by: FoundBy,
}

/// How an object was found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FoundBy {
    /// It is the program.
    Program,
    /// It is the program's interpreter.
    Interpreter,
    /// It is in `LD_PRELOAD` or /etc/ld.so.preload.
    Preload,
    /// It was named by a path.
    Path,
    /// In a `DT_RPATH` directory.
    Rpath,
    /// In an `LD_LIBRARY_PATH` directory.
    LibraryPath,
    /// In a `DT_RUNPATH` directory.
    Runpath,
    /// In /etc/ld.so.cache.
    Cache,
    /// In a directory from /etc/ld.so.conf, or from musl's list.
    Config,
    /// In a default directory.
    Default,
}

impl FoundBy {
    /// Its name in traces.
    pub fn name(self) -> &'static str {
        match self {
            Self::Program => "program",
            Self::Interpreter => "interpreter",
            Self::Preload => "preload",
            Self::Path => "path",
            Self::Rpath => "rpath",
            Self::LibraryPath => "library_path",
            Self::Runpath => "runpath",
            Self::Cache => "cache",
            Self::Config => "config",
            Self::Default => "default",
        }
    }
}

/// An address in code, with what its file says of it.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Location {
    /// The address.
    #[serde(serialize_with = "hex")]
    pub address: u32,
    /// The object that holds it.
    #[serde(serialize_with = "optional_path")]
    pub object: Option<PathBuf>,
    /// The function that holds it, demangled.
    pub function: Option<String>,
    /// How far it is into the function. With no function, its virtual address in the object.
    #[serde(serialize_with = "hex")]
    pub offset: u32,
    /// The source file, where there is DWARF.
    pub file: Option<String>,
    /// The line in that file.
    pub line: Option<u32>,
}

/// A symbol's name, with control characters and invalid UTF-8 escaped.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Name {
    /// As the symbol table spells it.
    pub symbol: String,
    /// As the source spells it, for C++ and Rust.
    pub demangled: Option<String>,
}

/// The binding of one JMP_SLOT.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Bind {
    /// The function's name, with control characters and invalid UTF-8 escaped.
    pub symbol: String,
    /// The name as the source spells it, for C++ and Rust.
    pub demangled: Option<String>,
    /// The version that was asked for.
    pub version: Option<String>,
    /// The object that owns the slot.
    #[serde(serialize_with = "path")]
    pub from: PathBuf,
    /// The object that defines the function. A weak reference may have none.
    #[serde(serialize_with = "optional_path")]
    pub to: Option<PathBuf>,
    /// Whether this happened at the first call, and not at load time.
    pub lazy: bool,
    /// The slot's address.
    #[serde(serialize_with = "hex")]
    pub slot: u32,
    /// What the slot held.
    #[serde(serialize_with = "hex")]
    pub before: u32,
    /// What it holds now.
    #[serde(serialize_with = "hex")]
    pub after: u32,
    /// The return address of the call, for a lazy binding.
    #[serde(serialize_with = "optional_hex")]
    pub caller: Option<u32>,
    /// Where that is.
    pub caller_at: Option<Location>,
    /// The resolver, if the definition is an IFUNC.
    #[serde(serialize_with = "optional_hex")]
    pub ifunc: Option<u32>,
    /// The function that the resolver chose.
    pub chosen: Option<Location>,
    /// The other objects in the scope whose definitions would have served.
    #[serde(serialize_with = "paths")]
    pub shadowed: Vec<PathBuf>,
    /// The objects that were asked, in order, with [`Details::SEARCHES`](super::Details::SEARCHES).
    #[serde(serialize_with = "paths")]
    pub searched: Vec<PathBuf>,
}

/// A GOT slot that names a symbol, as it starts out.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Slot {
    /// The symbol.
    #[serde(flatten)]
    pub name: Name,
    /// The object that owns the slot.
    #[serde(serialize_with = "path")]
    pub object: PathBuf,
    /// Its address.
    #[serde(serialize_with = "hex")]
    pub slot: u32,
    /// `R_386_JMP_SLOT` or `R_386_GLOB_DAT`.
    #[serde(rename = "type")]
    pub kind: String,
    /// What it holds. For a JMP_SLOT, what it holds until it is bound.
    #[serde(serialize_with = "hex")]
    pub value: u32,
    /// The object that defines the symbol. A JMP_SLOT has none yet.
    #[serde(serialize_with = "optional_path")]
    pub to: Option<PathBuf>,
    /// Whether the symbol is a function.
    pub function: bool,
    /// Whether the owner has no definition of its own.
    pub imported: bool,
}

/// A relocation that has been applied.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Reloc {
    /// Its type, such as `R_386_PC32`.
    #[serde(rename = "type")]
    pub kind: String,
    /// The object that has it.
    #[serde(serialize_with = "path")]
    pub object: PathBuf,
    /// The address of the field.
    #[serde(serialize_with = "hex")]
    pub place: u32,
    /// The symbol, if it names one.
    pub symbol: Option<String>,
    /// The name as the source spells it, for C++ and Rust.
    pub demangled: Option<String>,
    /// The object that defines the symbol.
    #[serde(serialize_with = "optional_path")]
    pub to: Option<PathBuf>,
    /// The formula, such as `S + A − P`.
    pub formula: String,
    /// The value of each of its terms.
    #[serde(serialize_with = "hex_map")]
    pub terms: Vec<(String, u32)>,
    /// What is done with the formula's value: `store`, `lazy`, `call`, `copy`, `descriptor` or `none`.
    pub action: &'static str,
    /// The word that was at the place.
    #[serde(serialize_with = "hex")]
    pub before: u32,
    /// The word that is there now.
    #[serde(serialize_with = "hex")]
    pub after: u32,
}

/// Which call a [`Call`] or a [`Return`] is about.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Crossing {
    /// The function, as the caller names it.
    #[serde(flatten)]
    pub name: Name,
    /// The calling object.
    #[serde(serialize_with = "path")]
    pub from: PathBuf,
    /// The called object.
    #[serde(serialize_with = "path")]
    pub to: PathBuf,
    /// How many calls and signal handlers of this thread enclose it.
    pub depth: u32,
}

/// A call from one object to another.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Call {
    /// Who calls what.
    #[serde(flatten)]
    pub crossing: Crossing,
    /// The arguments, as C would write them.
    pub args: Vec<String>,
    /// Whether there is a prototype. If not, `args` are the first three words on the stack.
    pub decoded: bool,
    /// Whether it is a jump that ends the enclosing call, so that the two return together.
    pub tail: bool,
    /// The return address.
    #[serde(serialize_with = "hex")]
    pub caller: u32,
    /// Where that is.
    pub caller_at: Location,
}

/// The end of a [`Call`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Return {
    /// Who called what.
    #[serde(flatten)]
    pub crossing: Crossing,
    /// The result, as C would write it. A `void` function has none, nor has one that was unwound.
    pub result: Option<String>,
    /// Whether `longjmp` or an exception left the call.
    pub unwound: bool,
    /// The time since the call, with the cost of tracing in it.
    pub duration_ns: u64,
}

/// The guest's own change to a GOT slot.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SlotWrite {
    /// The slot's symbol.
    #[serde(flatten)]
    pub name: Name,
    /// The object that owns the slot.
    #[serde(serialize_with = "path")]
    pub object: PathBuf,
    /// Its address.
    #[serde(serialize_with = "hex")]
    pub slot: u32,
    /// What it held.
    #[serde(serialize_with = "hex")]
    pub before: u32,
    /// What it holds now.
    #[serde(serialize_with = "hex")]
    pub after: u32,
    /// Where that is.
    pub points_to: Location,
    /// The address of the instruction, if the store was caught in the act.
    #[serde(serialize_with = "optional_hex")]
    pub writer: Option<u32>,
    /// Where that is.
    pub writer_at: Option<Location>,
    /// The instruction, in AT&T syntax.
    pub instruction: Option<String>,
}

/// A system call that has ended.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Syscall {
    /// Its name.
    pub name: String,
    /// Its number on i386.
    pub number: u32,
    /// The call and its result, as `--strace` prints them.
    pub text: String,
    /// `eax`, if it returned a value.
    #[serde(serialize_with = "optional_hex")]
    pub result: Option<u32>,
    /// How long it took.
    pub duration_ns: u64,
}

/// A signal that enters a handler or ends the process.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Signal {
    /// Its name, such as `SIGINT`.
    pub signal: String,
    /// `si_code`
    pub code: i32,
    /// The handler. With none, the signal ends the process.
    pub handler: Option<Location>,
}

/// The first event of a new process.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Fork {
    /// The process that it is a copy of.
    pub parent: u32,
}

/// A change of program.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Exec {
    /// The new program.
    #[serde(serialize_with = "path")]
    pub program: PathBuf,
    /// Whether it is about to be handed to the host, where it is not traced.
    pub host: bool,
}

/// The end of a process.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Exit {
    /// Its status, if it exited.
    pub status: Option<u8>,
    /// The signal's name, if one killed it.
    pub signal: Option<String>,
}

impl Bind {
    pub(crate) fn name(&self) -> Name {
        Name { symbol: self.symbol.clone(), demangled: self.demangled.clone() }
    }
}

impl Slot {
    pub(crate) fn is_jump_slot(&self) -> bool {
        self.kind == "R_386_JMP_SLOT"
    }

    pub(crate) fn is_in_got(&self) -> bool {
        self.is_jump_slot() || self.kind == "R_386_GLOB_DAT"
    }
}
