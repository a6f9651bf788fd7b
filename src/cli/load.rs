//! The options of every command that loads a program.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum};
use jmpslot::{Command, CpuMode, Loader};

use super::Failure;

#[derive(Args)]
pub struct LoadArgs {
    /// The i386 system libraries [default: $JMPSLOT_SYSROOT, $QEMU_LD_PREFIX, the sysroot named "default", the host's own]
    #[arg(short = 'L', long, value_name = "NAME_OR_DIR", overrides_with = "sysroot")]
    sysroot: Option<PathBuf>,
    /// Set a variable in the guest's environment
    #[arg(short = 'E', value_name = "VAR=VALUE")]
    set: Vec<OsString>,
    /// Remove a variable from the guest's environment
    #[arg(short = 'U', value_name = "VAR")]
    unset: Vec<OsString>,
    /// Set the guest's argv[0]
    #[arg(short = '0', value_name = "ARGV0", allow_hyphen_values = true)]
    arg0: Option<OsString>,
    /// Search this folder for libraries, ahead of LD_LIBRARY_PATH
    #[arg(long, value_name = "DIR")]
    library_path: Vec<PathBuf>,
    /// Load this library ahead of all others
    #[arg(long, value_name = "FILE")]
    preload: Vec<PathBuf>,
    /// Bind every PLT slot at load time
    #[arg(long)]
    bind_now: bool,
    /// Use this ld.so in place of the program's PT_INTERP
    #[arg(long, value_name = "FILE")]
    interpreter: Option<PathBuf>,
    /// Link this relocatable file with PROGRAM, which must be one too
    #[arg(long, value_name = "FILE.o")]
    object: Vec<PathBuf>,
    /// Who relocates and binds
    #[arg(long, value_enum, default_value_t)]
    pub loader: LoaderArg,
    /// Set the guest's stack limit, in bytes or with k, M or G [default: that of `ulimit -s`]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    stack_size: Option<u64>,
    /// Move the stack, heap and libraries, the same way for the same seed
    #[arg(long, value_name = "SEED")]
    aslr: Option<u64>,
    /// What executes the guest's code
    #[arg(long, value_enum, default_value_t)]
    cpu: CpuArg,
    /// End the guest and its children after this long, with status 124
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Distrust the program: no files but the sysroot, no network, no host programs, no signals to others
    #[arg(long)]
    sandbox: bool,
    /// Turn the sandbox on, and let the guest read this file or folder
    #[arg(long, value_name = "PATH")]
    allow_read: Vec<PathBuf>,
    /// Turn the sandbox on, and let the guest read and change this file or folder
    #[arg(long, value_name = "PATH")]
    allow_write: Vec<PathBuf>,
    /// Log system calls to standard error (also -strace)
    #[arg(long)]
    strace: bool,
    /// Wait for gdb or lldb at this port of 127.0.0.1; 0 takes a free one and names it
    #[arg(short = 'g', value_name = "PORT")]
    gdb: Option<u16>,
    /// The program, and then its own arguments
    #[arg(value_name = "PROGRAM", required = true, trailing_var_arg = true)]
    words: Vec<OsString>,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub enum LoaderArg {
    /// jmpslot's own loader
    #[default]
    Builtin,
    /// The program's ld.so, as on Linux
    Guest,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum CpuArg {
    /// An interpreter, and a compiler for the code that runs most
    #[default]
    Auto,
    /// Unicorn alone
    Unicorn,
    /// Compile everything at first sight, to test the compiler
    Eager,
}

impl LoadArgs {
    /// The words after the program.
    pub(super) fn arguments(&self) -> &[OsString] {
        self.words.get(1..).unwrap_or_default()
    }

    pub(super) fn into_command(self) -> Result<Command, Failure> {
        let mut words = self.words.into_iter();
        let loader = if self.loader == LoaderArg::Guest { Loader::Guest } else { Loader::Builtin };
        let mut command = Command::new(words.next().unwrap_or_default())
            .args(words)
            .loader(loader)
            .cpu(match self.cpu {
                CpuArg::Auto => CpuMode::Auto,
                CpuArg::Unicorn => CpuMode::Unicorn,
                CpuArg::Eager => CpuMode::Eager,
            })
            .bind_now(self.bind_now)
            .strace(self.strace);
        for name in self.unset.iter().flat_map(|list| list.as_bytes().split(|&byte| byte == b',')) {
            command = command.env_remove(OsStr::from_bytes(name));
        }
        for list in &self.set {
            let assignments = assignments(list.as_bytes())
                .ok_or_else(|| Failure::usage(format!("-E needs VAR=VALUE, not {list:?}")))?;
            command = assignments.iter().fold(command, |command, (name, value)| {
                command.env(OsStr::from_bytes(name), OsStr::from_bytes(value))
            });
        }
        if self.sandbox {
            command = command.sandbox();
        }
        command = self.allow_read.into_iter().fold(command, Command::allow_read);
        command = self.allow_write.into_iter().fold(command, Command::allow_write);
        command = self.sysroot.into_iter().fold(command, Command::sysroot);
        command = self.arg0.into_iter().fold(command, Command::arg0);
        command = self.library_path.into_iter().fold(command, Command::library_path);
        command = self.object.into_iter().fold(command, Command::object);
        command = self.preload.into_iter().fold(command, Command::preload);
        command = self.interpreter.into_iter().fold(command, Command::interpreter);
        command = self.gdb.into_iter().fold(command, Command::gdb);
        command = self.timeout.into_iter().fold(command, Command::timeout);
        command = self.stack_size.into_iter().fold(command, Command::stack_size);
        Ok(self.aslr.into_iter().fold(command, Command::aslr))
    }
}

/// Reads a time limit.
pub(super) fn seconds(text: &str) -> Result<Duration, &'static str> {
    let limit = text.parse().ok().and_then(|number| Duration::try_from_secs_f64(number).ok());
    limit.filter(|limit| !limit.is_zero()).ok_or("give a number of seconds above 0, such as 2.5")
}

/// Reads a size, which as for qemu may be in hexadecimal.
fn size(text: &str) -> Result<u64, &'static str> {
    let units = [("k", 10), ("K", 10), ("M", 20), ("G", 30)];
    let with_unit = units.iter().find_map(|&(unit, shift)| Some((text.strip_suffix(unit)?, shift)));
    let (digits, shift) = with_unit.unwrap_or((text, 0));
    let (digits, radix) = digits.strip_prefix("0x").map_or((digits, 10), |digits| (digits, 16));
    let bytes = u64::from_str_radix(digits, radix).ok().and_then(|it| it.checked_mul(1 << shift));
    bytes.filter(|&bytes| bytes > 0).ok_or("give a size above 0, such as 65536 or 16M")
}

/// Splits `A=1,B=2` as qemu does, but a comma that no `NAME=` follows is a part of the value.
pub(super) fn assignments(list: &[u8]) -> Option<Vec<(&[u8], Vec<u8>)>> {
    let mut all: Vec<(&[u8], Vec<u8>)> = Vec::new();
    for part in list.split(|&byte| byte == b',') {
        let is_name = |name: &[u8]| {
            all.is_empty() || name.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_')
        };
        match part
            .iter()
            .position(|&byte| byte == b'=')
            .filter(|&at| at > 0 && is_name(&part[..at]))
        {
            Some(at) => all.push((&part[..at], part[at + 1..].into())),
            None => all.last_mut()?.1.extend([b",", part].concat()),
        }
    }
    Some(all)
}
