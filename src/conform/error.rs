//! What keeps the suite from running. A case that fails is no error.

use std::io;
use std::path::{Path, PathBuf};

use crate::text::Shown;

/// Why the suite could not be run or exported.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum ConformError {
    #[error("cannot {verb} {}: {error}", Shown::path(path))]
    Io { verb: &'static str, path: PathBuf, error: io::Error },
    #[error(
        "the loader's command has no {{}}; put one where the program goes, as in './ld.so {{}}'"
    )]
    NoPlaceholder,
    #[error("a PT_INTERP must have from 1 to 4095 bytes; choose another path for the interpreter")]
    BadInterpreter,
    #[error("{} is not empty; export to a new folder", Shown::path(.0))]
    NotEmpty(PathBuf),
    #[error(
        "line {line} of {} is \"{}\", which is no case; `jmpslot conform --list` names them",
        Shown::path(path),
        Shown(name.as_bytes())
    )]
    UnknownCase { path: PathBuf, line: usize, name: String },
    #[error("{} is too large for a list of cases; it takes one name on each line", Shown::path(.0))]
    LongList(PathBuf),
}

impl ConformError {
    pub(super) fn io(verb: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |error| Self::Io { verb, path: path.into(), error }
    }
}
