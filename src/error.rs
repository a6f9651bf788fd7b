//! Why a program could not be run. Each message names the cause and the cure.

use std::io;
use std::path::PathBuf;

use jmpslot_syscalls::abi::Errno;

use crate::cpu::EngineError;
use crate::elf::ElfError;
use crate::status::Status;
use crate::text::Shown;

/// A failure to load or run a program. Its [`Display`](std::fmt::Display) form
/// is a message for the user, and may have several lines.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct Error(Box<Problem>);

#[derive(Debug, thiserror::Error)]
pub(crate) enum Problem {
    #[error("{0}")]
    Usage(String),
    #[error(
        "cannot reserve 12 GiB of address space for the guest: {0}; it uses no memory, but `ulimit -v` must allow it"
    )]
    Reservation(io::Error),
    #[error("cannot {0}: {1}")]
    Host(String, io::Error),
    #[error(transparent)]
    Engine(EngineError),
    #[error(transparent)]
    Sysroot(Box<dyn std::error::Error + Send + Sync>),

    #[error("{} {error}", Shown::path(path))]
    BadFile { path: PathBuf, error: ElfError },
    #[error("{} {reason}", Shown::path(path))]
    NotRunnable { path: PathBuf, reason: String },
    #[error(
        "cannot map {}: {errno}; its segments do not fit in the address space",
        Shown::path(path)
    )]
    Unmappable { path: PathBuf, errno: Errno },
    #[error("the arguments and environment are too large for the stack; raise `ulimit -s`")]
    TooManyArguments,
    #[error("{}: {entry} ({kind}) {reason}", Shown::path(object))]
    BadRelocation { object: PathBuf, entry: String, kind: String, reason: String },

    #[error("cannot find the program {}\n  {advice}", Shown::path(path))]
    NoProgram { path: PathBuf, advice: String },
    #[error(
        "cannot find {}, the interpreter of {}\n  {advice}",
        Shown::path(path),
        Shown::path(program)
    )]
    NoInterpreter { path: PathBuf, program: PathBuf, advice: String },
    #[error("cannot find {}, which {} needs\n  {advice}", Shown(name), Shown::path(needed_by))]
    NoLibrary { name: Vec<u8>, needed_by: PathBuf, advice: String },
    #[error(
        "{} needs version {} of {}, which lacks it\n  use a newer build of that library, with -L SYSROOT or --library-path DIR",
        Shown::path(needed_by),
        Shown(version),
        Shown::path(library)
    )]
    NoVersion { version: Vec<u8>, library: PathBuf, needed_by: PathBuf },
    #[error(
        "undefined symbol {symbol}, {verb} by {}: no loaded object defines it\n  use the libraries that it was built with, or add one that has it with --preload FILE",
        Shown::path(wanted_by)
    )]
    NoSymbol { symbol: String, verb: &'static str, wanted_by: PathBuf },

    #[error("cannot find the object file {}\n  {advice}", Shown::path(path))]
    NoObject { path: PathBuf, advice: String },
    /// Each `list` has a line for each symbol.
    #[error("{list}  {advice}")]
    Undefined { list: String, advice: String },
    #[error("{list}  keep one definition of each, or make the others local")]
    Duplicates { list: String },

    #[error("{task} did not finish: {}", describe(status))]
    Unfinished { task: String, status: Status },
    #[error("the guest has ended, as an earlier error told; load it again")]
    Gone,

    /// Never empty.
    #[error("{}", .0.iter().map(Error::to_string).collect::<Vec<_>>().join("\n"))]
    Several(Vec<Error>),
}

impl Error {
    /// The status that the `jmpslot` command exits with: 125 for its own
    /// failure or wrong usage, 126 for a file that cannot be run, and 127 for a
    /// program, library, version or symbol that was not found.
    pub fn exit_status(&self) -> u8 {
        use Problem::*;
        match &*self.0 {
            Usage(_) | Gone | Reservation(_) | Host(..) | Engine(_) | Sysroot(_) => 125,
            BadFile { .. }
            | NotRunnable { .. }
            | Unmappable { .. }
            | TooManyArguments
            | Duplicates { .. }
            | Unfinished { .. }
            | BadRelocation { .. } => 126,
            NoProgram { .. }
            | NoInterpreter { .. }
            | NoLibrary { .. }
            | NoVersion { .. }
            | NoObject { .. }
            | Undefined { .. }
            | NoSymbol { .. } => 127,
            Several(errors) => errors[0].exit_status(),
        }
    }

    /// How the guest ended, if it did so while it was being loaded or during a
    /// [call](crate::Guest::call).
    pub fn ending(&self) -> Option<&Status> {
        match &*self.0 {
            Problem::Unfinished { status, .. } => Some(status),
            _ => None,
        }
    }

    pub(crate) fn is_not_found(&self) -> bool {
        self.exit_status() == 127
    }

    /// What `execve` returns for this failure.
    pub(crate) fn errno(&self) -> Errno {
        match &*self.0 {
            Problem::NoProgram { .. } | Problem::NoInterpreter { .. } => Errno::ENOENT,
            Problem::BadFile { error: ElfError::Io(cause), .. } => cause
                .raw_os_error()
                .map_or(Errno::EACCES, |number| io::Error::from_raw_os_error(number).into()),
            Problem::TooManyArguments => Errno::E2BIG,
            Problem::Reservation(_) | Problem::Engine(_) | Problem::Unmappable { .. } => {
                Errno::ENOMEM
            }
            _ => Errno::ENOEXEC,
        }
    }

    /// Fails with all of `errors`, if there are any.
    pub(crate) fn all(errors: Vec<Error>) -> Result<(), Error> {
        if errors.is_empty() { Ok(()) } else { Err(Problem::Several(errors).into()) }
    }

    pub(crate) fn bad_file(path: impl Into<PathBuf>, error: impl Into<ElfError>) -> Self {
        Problem::BadFile { path: path.into(), error: error.into() }.into()
    }

    pub(crate) fn problem(&self) -> &Problem {
        &self.0
    }
}

fn describe(status: &Status) -> String {
    match status {
        Status::Exited(status) => format!("the guest exited with status {status}"),
        Status::Killed(crash) => crash.to_string(),
        Status::TimedOut(timeout) => format!("{timeout}\n{}", timeout.state()).trim_end().into(),
    }
}

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        Self(Box::new(problem))
    }
}

impl From<EngineError> for Error {
    fn from(error: EngineError) -> Self {
        Problem::Engine(error).into()
    }
}
