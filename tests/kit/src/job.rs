//! What to run, apart from who runs it.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};

use crate::sysroot::{DEFAULT_SUITE, Sysroot};

/// An i386 executable.
#[derive(Clone, Debug)]
pub enum Program {
    /// A file in a build folder. Each run gets its own copy of the whole folder, and `$BUILD` in
    /// an argument or a variable stands for that copy.
    Built(PathBuf),
    /// The absolute guest path of a file in the sysroot.
    Installed(String),
}

/// One run of a program, in a new working directory and with no standard input.
#[derive(Clone, Debug)]
pub struct Job {
    /// The executable.
    pub program: Program,
    /// The source of its interpreter and system libraries.
    pub sysroot: Sysroot,
    /// Object files beside a built executable, which jmpslot links and runs in its place.
    pub objects: Vec<String>,
    /// The arguments after its name.
    pub args: Vec<String>,
    /// Its whole environment.
    pub env: Vec<(String, String)>,
    /// Variables that only the kernel's run needs, to find data files in the sysroot.
    pub kernel_env: Vec<(String, String)>,
    /// Files and folders to copy into the working directory.
    pub inputs: Vec<PathBuf>,
    /// How long it may take.
    pub timeout: Duration,
}

impl Job {
    /// A job with no arguments, variables or inputs.
    pub fn new(program: Program, sysroot: Sysroot) -> Self {
        Self {
            program,
            sysroot,
            objects: Vec::new(),
            args: Vec::new(),
            env: Vec::new(),
            kernel_env: Vec::new(),
            inputs: Vec::new(),
            timeout: Duration::from_secs(240),
        }
    }

    /// A job for a command line whose first word is the path of a program in the default sysroot.
    pub fn installed(command: &[&str]) -> Result<Self> {
        Self::installed_in(DEFAULT_SUITE, command)
    }

    /// The same in the sysroot of any suite.
    pub fn installed_in(suite: &str, command: &[&str]) -> Result<Self> {
        let (&program, args) = command.split_first().context("an empty command")?;
        let sysroot = Sysroot::of_suite(suite)?;
        let python_home = sysroot.host_path("/usr").display().to_string();
        Ok(Self {
            args: args.iter().map(|&arg| arg.into()).collect(),
            kernel_env: vec![("PYTHONHOME".into(), python_home)],
            ..Self::new(Program::Installed(program.into()), sysroot)
        })
    }

    /// The same job with one more variable.
    pub fn with_env(mut self, name: &str, value: impl Into<String>) -> Self {
        self.env.push((name.into(), value.into()));
        self
    }
}
