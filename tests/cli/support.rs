//! A folder in which to compile small programs and run jmpslot on them.

use std::fs;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use jmpslot_testkit::{Sysroot, compile};
use tempfile::TempDir;

pub const HELLO: &str = "#include <stdio.h>\nint main(void) { puts(\"hello\"); }";

pub struct Desk {
    folder: TempDir,
    pub sysroot: Sysroot,
}

#[derive(Debug)]
pub struct Run {
    /// The exit status, or 128 plus the host's number of the signal.
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Desk {
    pub fn new() -> Self {
        Self {
            folder: tempfile::tempdir().unwrap(),
            sysroot: Sysroot::of_suite("bookworm").unwrap(),
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().canonicalize().unwrap().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// Compiles C to the file `name`. `flags` are words for a shell.
    pub fn compile(&self, name: &str, flags: &str, source: &str) -> &Self {
        self.write(&format!("{name}.c"), source);
        compile(&format!("$CC {name}.c {flags} -o {name}"), &self.sysroot, self.folder.path())
            .unwrap();
        self
    }

    /// Runs build lines, with the variables of a guest test's.
    pub fn build(&self, script: &str) -> &Self {
        compile(script, &self.sysroot, self.folder.path()).unwrap();
        self
    }

    /// jmpslot with the test sysroot, a home of its own, and no other settings but the host layer's.
    pub fn command(&self) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_jmpslot"));
        command.env_clear().envs(std::env::vars_os().filter(|(name, _)| name == "JMPSLOT_HOST"));
        command.env("HOME", self.path("")).env("JMPSLOT_SYSROOT", self.sysroot.root());
        command.current_dir(self.path("")).stdin(Stdio::null()).process_group(0);
        command
    }

    /// Runs jmpslot with these space-separated words.
    pub fn run(&self, words: &str) -> Run {
        Run::of(self.command().args(words.split_whitespace()))
    }

    pub fn root(&self) -> &Path {
        self.folder.path()
    }
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let status =
            output.status.code().or(output.status.signal().map(|signal| 128 + signal)).unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into());
        Self { status, stdout, stderr }
    }

    /// Checks the status, and that standard error has each phrase.
    #[track_caller]
    pub fn says(self, status: i32, phrases: &[&str]) -> Self {
        assert_eq!(self.status, status, "{self:#?}");
        for phrase in phrases {
            assert!(self.stderr.contains(phrase), "no {phrase:?} in:\n{}", self.stderr);
        }
        self
    }

    /// Checks that standard output has each phrase, however widely its words are spaced.
    #[track_caller]
    pub fn shows(self, phrases: &[&str]) -> Self {
        let squeeze = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
        for phrase in phrases {
            assert!(
                squeeze(&self.stdout).contains(&squeeze(phrase)),
                "no {phrase:?} in:\n{}",
                self.stdout
            );
        }
        self
    }

    #[track_caller]
    pub fn prints(self, stdout: &str) -> Self {
        assert_eq!((self.status, &*self.stdout), (0, stdout), "{}", self.stderr);
        self
    }
}
