//! Handing cases to a loader's command.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::case::{FOLDER, Run};
use super::forge::Object;
use super::{Case, ConformError, DEFAULT_INTERPRETER, ExpectedFailures, Mismatch, process};
use crate::text::bytes_of;

const PLACEHOLDER: &str = "{}";
/// What every script starts with. `run.sh` has the same.
const PRELUDE: &str = "ulimit -c 0; unset LD_BIND_NOW LD_PRELOAD\n";

/// A loader, and how to run it.
#[derive(Clone, Debug)]
pub struct Harness {
    command: String,
    interpreter: PathBuf,
    timeout: Duration,
}

/// What became of a case, for a report.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome<'a> {
    /// The case.
    pub case: &'a Case,
    /// How it failed, if it did.
    pub mismatch: Option<Mismatch>,
    /// Whether it is listed as an expected failure.
    pub should_fail: bool,
    /// How long it took.
    pub elapsed: Duration,
}

impl Outcome<'_> {
    /// Whether it failed without being listed, or passed although it is.
    pub fn is_unexpected(&self) -> bool {
        self.mismatch.is_some() != self.should_fail
    }
}

impl Harness {
    /// `command` is a line for `/bin/sh`, in which `{}` stands for a case's executable.
    pub fn new(command: impl Into<String>) -> Result<Self, ConformError> {
        let command = command.into();
        if !command.contains(PLACEHOLDER) {
            return Err(ConformError::NoPlaceholder);
        }
        Ok(Self {
            command,
            interpreter: DEFAULT_INTERPRETER.into(),
            timeout: Duration::from_secs(10),
        })
    }

    /// Sets the programs' `PT_INTERP`.
    pub fn interpreter(self, path: impl Into<PathBuf>) -> Self {
        Self { interpreter: path.into(), ..self }
    }

    /// Sets the time limit of each run of the command. The default is 10 seconds.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Runs a case in a temporary folder.
    pub fn run<'a>(
        &self,
        case: &'a Case,
        expected: &ExpectedFailures,
    ) -> Result<Outcome<'a>, ConformError> {
        let start = Instant::now();
        let mismatch = self.first_mismatch(case)?;
        Ok(Outcome {
            case,
            mismatch,
            should_fail: expected.contains(case),
            elapsed: start.elapsed(),
        })
    }

    fn first_mismatch(&self, case: &Case) -> Result<Option<Mismatch>, ConformError> {
        let parent = std::env::temp_dir();
        let unusable = || ConformError::io("make a folder in", &parent);
        let scratch = tempfile::Builder::new().prefix("jmpslot-").tempdir_in(&parent);
        let scratch = scratch.map_err(unusable())?;
        let suite = scratch.path().canonicalize().map_err(unusable())?;
        for run in case.each_run() {
            run.write(&suite, &self.interpreter)?;
            let script = self.script(&run, &suite.join(&run.folder));
            let output = process::run(OsStr::from_bytes(&script), self.timeout)
                .map_err(ConformError::io("run", Path::new(process::SHELL)))?;
            if let Some(mismatch) = run.expectation.judge(&output) {
                return Ok(Some(mismatch));
            }
        }
        Ok(None)
    }

    /// The script sets the variables itself, so that they do not act on the shell's own loader.
    fn script(&self, run: &Run, folder: &Path) -> Vec<u8> {
        let mut script = PRELUDE.as_bytes().to_vec();
        for (name, value) in run.variables() {
            let value = quoted(&replaced(value, FOLDER, bytes_of(folder)));
            script.extend([b"export ", name.as_bytes(), b"=", &value, b"\n"].concat());
        }
        let program = quoted(bytes_of(&folder.join(Object::PROGRAM)));
        [script, replaced(&self.command, PLACEHOLDER, &program)].concat()
    }
}

fn replaced(text: &str, pattern: &str, replacement: &[u8]) -> Vec<u8> {
    text.split(pattern).map(str::as_bytes).collect::<Vec<_>>().join(replacement)
}

/// A word for the shell. It has no quotes unless it needs them, so `"{}"` works too.
fn quoted(word: &[u8]) -> Vec<u8> {
    if word.iter().all(|byte| byte.is_ascii_alphanumeric() || b"/._-+:".contains(byte)) {
        return word.into();
    }
    let parts: Vec<_> = word.split(|&byte| byte == b'\'').collect();
    [b"'", &parts.join(&br"'\''"[..])[..], b"'"].concat()
}
