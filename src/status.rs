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
        }
    }
}

/// Writes a message to standard error in one piece. There is nowhere to report a failure to.
pub(crate) fn complain(message: &impl fmt::Display) {
    let _ = std::io::stderr().write_all(format!("jmpslot: {message}\n").as_bytes());
}
