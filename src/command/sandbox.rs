//! Setting up the sandbox that the user has asked for. The rules are kept by the system calls.

use std::io;
use std::path::{Path, PathBuf};

use jmpslot_syscalls::Sandbox;

use crate::error::{Error, Problem};
use crate::loader::{Files, OpenFile};
use crate::text::Shown;

/// The host's files and folders that the user has allowed.
#[derive(Default)]
pub struct Allowed {
    pub read: Vec<PathBuf>,
    pub write: Vec<PathBuf>,
}

impl Allowed {
    /// Keeps `files` to these, the sysroot, the program, and the other ELF files that options name.
    pub fn confine<'a>(
        &self,
        files: &mut Files,
        program: &'a PathBuf,
        others: impl Iterator<Item = &'a PathBuf>,
    ) -> Result<(), Error> {
        let mut sandbox = Sandbox::default();
        for path in &self.read {
            sandbox.allow_read(path).map_err(|error| refusal("--allow-read", path, error))?;
        }
        for path in &self.write {
            sandbox.allow_write(path).map_err(|error| refusal("--allow-write", path, error))?;
        }
        // A name that came with the program could be a link to anything, and might never be loaded.
        let is_elf = |path: &&PathBuf| {
            let opened = files.open_raw(path).ok().flatten();
            opened.is_some_and(|(source, storage)| OpenFile::new(path, source, storage).is_ok())
        };
        for path in others.filter(is_elf).chain([program]) {
            let host = files.paths.to_host(path);
            if host.is_file() {
                sandbox.allow_read(&host).map_err(|error| refusal("the sandbox", path, error))?;
            }
        }
        let confined = files.paths.confine(sandbox);
        confined
            .map_err(|error| Problem::Host("let the guest read the sysroot".into(), error).into())
    }
}

fn refusal(taker: &str, path: &Path, error: io::Error) -> Problem {
    let path = Shown::path(path);
    Problem::Usage(format!(
        "{taker} cannot take {path}: {error}; name an ordinary file or folder that exists"
    ))
}
