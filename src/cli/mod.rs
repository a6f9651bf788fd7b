//! The command line.

mod conform;
mod doctor;
mod link;
mod load;
mod manual;
mod output;
mod qemu;
mod sysroot;
mod trace;
mod verify;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use jmpslot::trace::TextWriter;
use jmpslot::{Command, CoreName};

use conform::ConformArgs;
use doctor::DoctorArgs;
use link::{DiffArgs, LinkArgs};
use load::LoadArgs;
use sysroot::SysrootAction;
use trace::TraceArgs;
use verify::VerifyArgs;

/// jmpslot's own failure, or wrong usage.
const USAGE: u8 = 125;

/// Runs 32-bit x86 Linux programs, with a dynamic loader that shows its work.
#[derive(Parser)]
#[command(
    name = "jmpslot",
    version,
    override_usage = "jmpslot [run] [OPTIONS] PROGRAM [ARG]...\n       jmpslot trace [OPTIONS] PROGRAM [ARG]...\n       jmpslot COMMAND [ARG]...",
    after_help = "`jmpslot help run` lists the options.\n\nThe exit status is the guest's own; or 124 after --timeout, 125 for jmpslot's own failure or wrong usage, 126 for a file that cannot be run, and 127 for a program, library, version or symbol that was not found."
)]
struct Cli {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Run a program (the default)
    Run(LoadArgs),
    /// Run a program and report what it loads and binds
    Trace(TraceArgs),
    /// Run a program under another loader, and check that loader's work word by word
    Verify(VerifyArgs),
    /// Load and bind a program, run none of its own code, and report
    Link(LinkArgs),
    /// Say what has changed between two snapshots from `link --json`
    Diff(DiffArgs),
    /// Run a small built-in program, and show it binding lazily
    Demo,
    /// Run the conformance suite on any dynamic loader
    Conform(ConformArgs),
    /// Manage i386 system libraries
    #[command(subcommand)]
    Sysroot(SysrootAction),
    /// Make a link named qemu-i386, under which jmpslot stands in for that program
    QemuLink(qemu::QemuLinkArgs),
    /// Test this host, and print what a bug report needs
    Doctor(DoctorArgs),
    /// Print a script that completes jmpslot's commands and options in a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the manual page, in roff
    Man,
}

/// Why a command ended without running a guest to its end.
struct Failure {
    status: u8,
    message: String,
}

impl Failure {
    fn usage(message: impl Into<String>) -> Self {
        Self { status: USAGE, message: message.into() }
    }
}

impl From<jmpslot::Error> for Failure {
    fn from(error: jmpslot::Error) -> Self {
        Self { status: error.exit_status(), message: error.to_string() }
    }
}

pub fn main() -> ExitCode {
    let result = if qemu::is_impersonated() {
        qemu::translate().and_then(|words| {
            words.map_or(Ok(ExitCode::SUCCESS), |words| perform(words, CoreName::Qemu))
        })
    } else {
        perform(normalise(std::env::args_os().collect()), CoreName::Linux)
    };
    result.unwrap_or_else(|failure| {
        output::remark(format_args!("jmpslot: {}", failure.message));
        failure.status.into()
    })
}

fn perform(words: Vec<OsString>, core_name: CoreName) -> Result<ExitCode, Failure> {
    let action = match Cli::try_parse_from(words) {
        Ok(cli) => cli.action,
        Err(error) => {
            let _ = error.print();
            return Ok(if error.use_stderr() { USAGE.into() } else { ExitCode::SUCCESS });
        }
    };
    let exec = |command: Command| Err(command.core_files(core_name).exec().into());
    let done = |()| ExitCode::SUCCESS;
    match action {
        Action::Run(args) => exec(args.into_command()?),
        Action::Trace(args) => exec(args.into_command()?),
        Action::Verify(args) => args.run(),
        Action::Link(args) => args.run(),
        Action::Diff(args) => args.run(),
        Action::Demo => exec(demo()?),
        Action::Conform(args) => args.run(),
        Action::Sysroot(action) => action.run().map(done),
        Action::QemuLink(args) => args.run().map(done),
        Action::Doctor(args) => args.run(),
        Action::Completions { shell } => manual::completions(shell, Cli::command()).map(done),
        Action::Man => manual::man(Cli::command()).map(done),
    }
}

/// The demo's trace goes to standard output, between the lines of the program that it explains.
fn demo() -> Result<Command, Failure> {
    use std::os::fd::AsFd;
    let output = std::io::stdout().as_fd().try_clone_to_owned();
    let output =
        output.map_err(|error| Failure::usage(format!("cannot use standard output: {error}")))?;
    Ok(Command::demo().observer(TextWriter::new(std::fs::File::from(output))))
}

/// Supplies `run` where no command is named, and spells qemu's `-strace` as clap can read it.
fn normalise(mut args: Vec<OsString>) -> Vec<OsString> {
    let cli = Cli::command();
    let is_own =
        |word: &OsString| ["help", "-h", "--help", "-V", "--version"].iter().any(|own| word == own);
    if args.get(1).is_some_and(|word| cli.find_subcommand(word).is_none() && !is_own(word)) {
        args.insert(1, "run".into());
    }
    let Some(command) = args.get(1).and_then(|word| cli.find_subcommand(word)) else { return args };
    let takes_value = |word: &OsString| {
        command.get_arguments().filter(|option| option.get_action().takes_values()).any(|option| {
            let spellings = [
                option.get_short().map(|short| format!("-{short}")),
                option.get_long().map(|long| format!("--{long}")),
            ];
            spellings.iter().flatten().any(|spelling| word == spelling.as_str())
        })
    };
    // All that follows the program is the guest's.
    let mut index = 2;
    while let Some(word) = args
        .get_mut(index)
        .filter(|word| word.as_encoded_bytes().starts_with(b"-") && *word != "--")
    {
        if word == "-strace" {
            *word = "--strace".into();
        }
        index += 1 + usize::from(takes_value(word));
    }
    args
}
