//! The events. Addresses are the guest's, and objects are named by their guest paths.

use std::path::PathBuf;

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
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum EventKind {
    /// An object was mapped.
    Load(Load),
    /// An object was unmapped, by `dlclose` or a `dlopen` that failed.
    Unload(Load),
    /// A PLT slot was bound.
    Bind(Bind),
}

/// An object and how it came to be loaded.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Load {
    /// The object.
    pub object: PathBuf,
    /// What is added to its virtual addresses. It is 0 for a non-PIE program.
    pub base: u32,
    /// The object that first asked for it.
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

/// The binding of one JMP_SLOT.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Bind {
    /// The function's name, with control characters and invalid UTF-8 escaped.
    pub symbol: String,
    /// The version that was asked for.
    pub version: Option<String>,
    /// The object that owns the slot.
    pub from: PathBuf,
    /// The object that defines the function. A weak reference may have none.
    pub to: Option<PathBuf>,
    /// Whether this happened at the first call, and not at load time.
    pub lazy: bool,
    /// The slot's address.
    pub slot: u32,
    /// What the slot held.
    pub before: u32,
    /// What it holds now.
    pub after: u32,
    /// The return address of the call, for a lazy binding.
    pub caller: Option<u32>,
}
