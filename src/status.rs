//! How a guest ended.

use std::fmt;
use std::io::Write;

use jmpslot_syscalls::abi::Signal;
use jmpslot_syscalls::host;

/// How a guest ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Status {
    /// It exited with this status.
    Exited(u8),
    /// A signal killed it.
    Killed(Crash),
    /// It outlasted [`Command::timeout`](crate::Command::timeout).
    TimedOut(Timeout),
}

/// A death by signal. Its [`Display`](fmt::Display) form is a report for the user.
#[derive(Clone, Debug)]
pub struct Crash {
    pub(crate) signal: Signal,
    pub(crate) report: String,
}

impl Crash {
    /// The signal, by its number on i386 Linux.
    pub fn signal(&self) -> u8 {
        self.signal.number()
    }
}

impl fmt::Display for Crash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.report)
    }
}

/// The end of a guest's time. Its [`Display`](fmt::Display) form is one line for the user.
#[derive(Clone, Debug)]
pub struct Timeout {
    pub(crate) message: String,
    pub(crate) address: u32,
    pub(crate) state: String,
}

impl Timeout {
    /// What the `jmpslot` command exits with, as `timeout` does.
    pub(crate) const EXIT_STATUS: u8 = 124;

    /// The address of the guest's next instruction, or 0 if jmpslot's loader was at work.
    pub fn address(&self) -> u32 {
        self.address
    }

    /// That instruction, the registers and a backtrace, in the indented lines of a crash report.
    /// It is empty if the loader was at work.
    pub fn state(&self) -> &str {
        &self.state
    }
}

impl fmt::Display for Timeout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl Status {
    /// Ends this process as the guest ended: with its status, or by its signal
    /// after the report. Like a shell, it says nothing of Ctrl-C or a closed pipe.
    pub fn exit(self) -> ! {
        match self {
            Self::Exited(status) => host::exit_now(status),
            Self::Killed(crash) => {
                if ![Signal::INT, Signal::PIPE].contains(&crash.signal) {
                    complain(&crash);
                }
                host::die_of(crash.signal)
            }
            Self::TimedOut(timeout) => {
                complain(&timeout);
                host::exit_now(Timeout::EXIT_STATUS)
            }
        }
    }
}

/// Writes a message to standard error in one piece. There is nowhere to report a failure to.
pub(crate) fn complain(message: &impl fmt::Display) {
    let _ = std::io::stderr().write_all(format!("jmpslot: {message}\n").as_bytes());
}
