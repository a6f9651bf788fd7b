//! A program of `programs/` that waits for a debugger, under jmpslot or on the kernel.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use jmpslot_testkit::{
    DEFAULT_SUITE, GuestTest, Program, Runner, Status, Sysroot, redirect, repository,
};
use tempfile::TempDir;

use crate::dialogue::{Debugger, Dialogue};
use crate::running::Running;

pub const LOADERS: [&str; 2] = ["--loader builtin", "--loader guest"];

pub fn sysroot() -> Sysroot {
    Sysroot::of_suite(DEFAULT_SUITE).unwrap()
}

/// Each variant of a program and its sysroot, built when it is asked for.
pub fn variants(name: &str) -> impl Iterator<Item = (PathBuf, Sysroot)> {
    let source = repository().join(format!("tests/gdb/programs/{name}.c"));
    GuestTest::load(&source).unwrap().into_iter().map(move |test| {
        let job = test.job(Path::new(env!("CARGO_TARGET_TMPDIR"))).unwrap();
        let Program::Built(file) = job.program else { panic!("{name} is not built") };
        (file, job.sysroot)
    })
}

pub fn program(name: &str) -> PathBuf {
    variants(name).next().unwrap().0
}

/// jmpslot, or a link to it, with the test sysroot and no other settings but the host layer's.
pub fn command(file: impl AsRef<Path>) -> Command {
    let mut command = Command::new(file.as_ref());
    command.env_clear().envs(env::vars_os().filter(|(name, _)| name == "JMPSLOT_HOST"));
    command.env("JMPSLOT_SYSROOT", sysroot().root());
    command
}

pub fn jmpslot() -> Command {
    command(env!("CARGO_BIN_EXE_jmpslot"))
}

pub struct Guest {
    pub process: Running,
    /// Where it waits.
    pub address: String,
    _folder: TempDir,
}

impl Guest {
    /// Starts a program, which `words` name with its arguments.
    pub fn start(words: &str) -> Self {
        Self::with_options("", words)
    }

    pub fn with_options(options: &str, words: &str) -> Self {
        let (name, arguments) = words.split_once(' ').unwrap_or((words, ""));
        let mut command = jmpslot();
        command.args(options.split_whitespace()).args(["-g", "0"]).arg(program(name));
        command.args(arguments.split_whitespace());
        Self::of(command)
    }

    /// Runs a command that takes a free port.
    pub fn of(mut command: Command) -> Self {
        let folder = tempfile::tempdir().unwrap();
        command.current_dir(&folder);
        let mut process = Running::start(command);
        let address = process.await_phrase("waiting for gdb: target remote ");
        Self { process, address, _folder: folder }
    }

    /// Attaches a gdb that has been told nothing but the address.
    pub fn attach(&self, dialogue: &str) -> Dialogue {
        let opening =
            ["set breakpoint pending on".into(), format!("target remote {}", self.address)];
        Dialogue::start(Debugger::Gdb, &opening, dialogue)
    }

    #[track_caller]
    pub fn gdb(self, dialogue: &str) -> Self {
        self.attach(dialogue).check();
        self
    }

    /// Waits for its end, and returns what it has printed since it named its port.
    #[track_caller]
    pub fn finish(mut self) -> (Status, String) {
        let (status, output) = self.process.finish();
        (status, output.split_once('\n').unwrap().1.into())
    }

    #[track_caller]
    pub fn exits(self, status: i32, output: &str) {
        assert_eq!(self.finish(), (Status::Exit(status), output.into()));
    }
}

/// Checks a dialogue with a program under jmpslot, and first on the kernel if this host has one.
#[track_caller]
pub fn as_on_linux(words: &str, dialogue: &str) -> Guest {
    if Runner::HOST_HAS_KERNEL {
        let (name, arguments) = words.split_once(' ').unwrap_or((words, ""));
        let (built, folder, sysroot) = (program(name), tempfile::tempdir().unwrap(), sysroot());
        for entry in fs::read_dir(built.parent().unwrap()).unwrap().map(Result::unwrap) {
            let copy = folder.path().join(entry.file_name());
            fs::copy(entry.path(), &copy).unwrap();
            redirect(&copy, &sysroot).unwrap();
        }
        let libraries = sysroot.host_path("/lib/i386-linux-gnu");
        let opening = [
            "set breakpoint pending on".into(),
            format!("set solib-search-path {}", libraries.display()),
            format!("file {}", folder.path().join(built.file_name().unwrap()).display()),
            format!("set environment LD_LIBRARY_PATH {}", libraries.display()),
            format!("starti {arguments} >/dev/null"),
        ];
        Dialogue::start(Debugger::Gdb, &opening, dialogue).check();
    }
    Guest::start(words).gdb(dialogue)
}
