//! The ways to run a job.

use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fmt, fs};

use anyhow::{Context, Result};

use crate::{Job, Outcome, Program, interpreter, process};

/// The variables of the harness's own environment that jmpslot inherits and the guest does not.
const JMPSLOT_SETTINGS: [&str; 2] = ["JMPSLOT_HOST", "JMPSLOT_LOG"];

/// A value of jmpslot's `--loader` option.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loader {
    /// jmpslot relocates and binds.
    Builtin,
    /// The guest's ld.so does.
    Guest,
}

impl Loader {
    fn name(self) -> &'static str {
        match self {
            Self::Builtin => "builtin",
            Self::Guest => "guest",
        }
    }
}

/// The command that starts jmpslot.
#[derive(Clone, Debug)]
pub struct Jmpslot(Vec<String>);

impl Jmpslot {
    /// The words of `JMPSLOT_TEST_COMMAND` if that is set, or else the binary that Cargo built.
    pub fn locate(cargo_binary: &str) -> Result<Self> {
        let Ok(command) = env::var("JMPSLOT_TEST_COMMAND") else {
            return Ok(Self(vec![cargo_binary.into()]));
        };
        let words = shlex::split(&command).filter(|words| !words.is_empty());
        Ok(Self(words.context("JMPSLOT_TEST_COMMAND is no command")?))
    }

    /// A runner that uses `jmpslot run`.
    pub fn run(&self, loader: Loader) -> Runner {
        self.subcommand(&["run"], loader)
    }

    /// A runner that uses `jmpslot run --cpu MODE`.
    pub fn with_cpu(&self, mode: &str) -> Runner {
        self.subcommand(&["run", "--cpu", mode], Loader::Builtin)
    }

    /// A runner that uses any subcommand that loads a program, given with its own options.
    pub fn subcommand(&self, words: &[&str], loader: Loader) -> Runner {
        let mut command = self.0.clone();
        command.extend(words.iter().map(|&word| word.into()));
        Runner::Jmpslot { command, loader }
    }
}

/// Something that can run an i386 program.
#[derive(Clone, Debug)]
pub enum Runner {
    /// The host's own kernel.
    Kernel,
    /// `qemu-i386`.
    Qemu,
    /// jmpslot; see [`Jmpslot::run`].
    Jmpslot {
        /// The command line up to the loading options.
        command: Vec<String>,
        /// Who relocates and binds.
        loader: Loader,
    },
}

impl fmt::Display for Runner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Kernel => "kernel",
            Self::Qemu => "qemu-i386",
            Self::Jmpslot { command, loader } => match command.as_slice() {
                [.., option, mode] if option == "--cpu" => mode,
                _ => loader.name(),
            },
        })
    }
}

impl Runner {
    /// Whether this host is one whose kernel runs i386 Linux programs.
    pub const HOST_HAS_KERNEL: bool = cfg!(all(target_os = "linux", target_arch = "x86_64"));

    /// Runs `job` in a new temporary folder.
    pub fn run(&self, job: &Job) -> Result<Outcome> {
        let scratch = tempfile::Builder::new().prefix("jmpslot-").tempdir()?;
        let launch = Launch::prepare(job, &scratch.path().canonicalize()?)?;
        let mut command = match self {
            Self::Kernel => launch.on_kernel()?,
            Self::Qemu => launch.on_qemu()?,
            Self::Jmpslot { command, loader } => {
                let mut jmpslot = clean_command(&command[0])?;
                jmpslot.args(&command[1..]).args(["--loader", loader.name()]);
                for name in JMPSLOT_SETTINGS {
                    if let Some(value) = env::var_os(name) {
                        jmpslot.env(name, value).args(["-U", name]);
                    }
                }
                jmpslot.args(launch.emulator_options());
                let mut objects = job.objects.iter().map(|name| launch.build.join(name));
                let program = objects.next().unwrap_or_else(|| launch.program.clone());
                for object in objects {
                    jmpslot.arg("--object").arg(object);
                }
                jmpslot.arg(program);
                jmpslot
            }
        };
        command.args(&launch.args).current_dir(&launch.cwd);
        process::run(command, job.timeout)
    }
}

/// A job whose files are in place.
struct Launch<'a> {
    job: &'a Job,
    /// This run's own copy of the executable and what was built with it.
    build: PathBuf,
    cwd: PathBuf,
    /// The executable as the guest names it.
    program: PathBuf,
    args: Vec<String>,
    env: Vec<(String, String)>,
}

impl<'a> Launch<'a> {
    fn prepare(job: &'a Job, scratch: &Path) -> Result<Self> {
        let (build, cwd) = (scratch.join("build"), scratch.join("cwd"));
        fs::create_dir(&cwd)?;
        for input in &job.inputs {
            let name = input.file_name().context("an input has no name")?;
            copy_tree(input, &cwd.join(name))?;
        }
        let program = match &job.program {
            Program::Built(file) => {
                copy_tree(file.parent().context("no build folder")?, &build)?;
                build.join(file.file_name().context("no program name")?)
            }
            Program::Installed(guest_path) => guest_path.into(),
        };
        let expand = |text: &String| text.replace("$BUILD", &build.to_string_lossy());
        let args = job.args.iter().map(expand).collect();
        let env = (job.env.iter()).map(|(name, value)| (name.clone(), expand(value))).collect();
        Ok(Self { job, build, cwd, program, args, env })
    }

    /// The kernel has no `-L`, so it gets the sysroot's ld.so through a redirected interpreter,
    /// and the sysroot's libraries through the end of `LD_LIBRARY_PATH`.
    fn on_kernel(&self) -> Result<Command> {
        let sysroot = &self.job.sysroot;
        let file_name = self.program.file_name().context("no program name")?;
        let executable = self.build.join(file_name);
        if let Program::Installed(guest_path) = &self.job.program {
            fs::create_dir(&self.build)?;
            fs::copy(sysroot.host_path(guest_path), &executable)
                .with_context(|| format!("the sysroot has no {guest_path}"))?;
        }
        for entry in fs::read_dir(&self.build)? {
            let entry = entry?;
            if entry.file_type()?.is_file() {
                interpreter::redirect(&entry.path(), sysroot)?;
            }
        }

        let own_path = self.env.iter().find(|(name, _)| name == "LD_LIBRARY_PATH");
        let library_path = (own_path.into_iter())
            .flat_map(|(_, folders)| env::split_paths(folders))
            .chain(sysroot.library_folders());
        let mut command = Command::new(executable);
        command
            .arg0(&self.program)
            .env_clear()
            .envs(self.env.iter().chain(&self.job.kernel_env).cloned())
            .env("LD_LIBRARY_PATH", env::join_paths(library_path)?);
        Ok(command)
    }

    /// qemu-i386 does not look for the program itself in the sysroot.
    fn on_qemu(&self) -> Result<Command> {
        let file = match &self.job.program {
            Program::Built(_) => self.program.clone(),
            Program::Installed(guest_path) => self.job.sysroot.host_path(guest_path),
        };
        let mut qemu = clean_command("qemu-i386")?;
        qemu.args(self.emulator_options());
        qemu.arg("-0").arg(&self.program).arg(file);
        Ok(qemu)
    }

    /// The options that jmpslot and qemu-i386 share. Variables go by `-E`, so that those meant for
    /// the guest's ld.so do not act on the host's.
    fn emulator_options(&self) -> Vec<OsString> {
        let mut options = vec!["-L".into(), self.job.sysroot.root().into()];
        for (name, value) in &self.env {
            options.extend(["-E".into(), format!("{name}={value}").into()]);
        }
        options
    }
}

/// A command with an empty environment, whose program is still found by our own `PATH`.
fn clean_command(program: &str) -> Result<Command> {
    let file = if program.contains('/') {
        std::path::absolute(program)?
    } else {
        env::split_paths(&env::var_os("PATH").unwrap_or_default())
            .map(|folder| folder.join(program))
            .find(|file| file.is_file())
            .with_context(|| format!("{program} is not installed"))?
    };
    let mut command = Command::new(file);
    command.env_clear();
    Ok(command)
}

fn copy_tree(from: &Path, to: &Path) -> Result<()> {
    if from.is_symlink() {
        std::os::unix::fs::symlink(fs::read_link(from)?, to)?;
    } else if from.is_dir() {
        fs::create_dir(to)?;
        for entry in fs::read_dir(from)? {
            let name = entry?.file_name();
            copy_tree(&from.join(&name), &to.join(&name))?;
        }
    } else {
        fs::copy(from, to).with_context(|| format!("cannot copy {}", from.display()))?;
    }
    Ok(())
}
