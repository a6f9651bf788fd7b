//! What a run produced, and the text form in which results are stored and compared.

use std::fmt;
use std::time::Duration;

use anyhow::{Result, ensure};
use sha2::{Digest, Sha256};
use similar::TextDiff;

/// How a process ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// It exited with this status.
    Exit(i32),
    /// The signal with this host number killed it.
    Signal(i32),
    /// It was killed for taking too long.
    TimedOut,
}

/// Signals are stored by name, because their numbers differ between hosts.
const SIGNAL_NAMES: &[(i32, &str)] = &[
    (libc::SIGABRT, "SIGABRT"),
    (libc::SIGALRM, "SIGALRM"),
    (libc::SIGBUS, "SIGBUS"),
    (libc::SIGFPE, "SIGFPE"),
    (libc::SIGHUP, "SIGHUP"),
    (libc::SIGILL, "SIGILL"),
    (libc::SIGINT, "SIGINT"),
    (libc::SIGKILL, "SIGKILL"),
    (libc::SIGPIPE, "SIGPIPE"),
    (libc::SIGPROF, "SIGPROF"),
    (libc::SIGQUIT, "SIGQUIT"),
    (libc::SIGSEGV, "SIGSEGV"),
    (libc::SIGSYS, "SIGSYS"),
    (libc::SIGTERM, "SIGTERM"),
    (libc::SIGTRAP, "SIGTRAP"),
    (libc::SIGUSR1, "SIGUSR1"),
    (libc::SIGUSR2, "SIGUSR2"),
    (libc::SIGVTALRM, "SIGVTALRM"),
    (libc::SIGXCPU, "SIGXCPU"),
    (libc::SIGXFSZ, "SIGXFSZ"),
];

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Exit(code) => write!(f, "exit {code}"),
            Self::Signal(signal) => match SIGNAL_NAMES.iter().find(|known| known.0 == signal) {
                Some((_, name)) => write!(f, "killed by {name}"),
                None => write!(f, "killed by signal {signal}"),
            },
            Self::TimedOut => write!(f, "timed out"),
        }
    }
}

/// A finished run.
#[derive(Clone, Debug)]
pub struct Outcome {
    /// How it ended.
    pub status: Status,
    /// Its standard output.
    pub stdout: Vec<u8>,
    /// Its standard error, which is shown on failure but never compared.
    pub stderr: String,
    /// Wall-clock time from start to end.
    pub elapsed: Duration,
    /// The largest resident size, in bytes.
    pub peak_memory: u64,
}

impl Outcome {
    /// The part that runners must agree on: standard output, then the status in brackets.
    ///
    /// Output that is not text appears as its size and hash.
    pub fn transcript(&self) -> String {
        match str::from_utf8(&self.stdout) {
            Ok(text) if !text.contains('\0') => format!("{text}[{}]\n", self.status),
            _ => format!(
                "[{} bytes with SHA-256 {:x}]\n[{}]\n",
                self.stdout.len(),
                Sha256::digest(&self.stdout),
                self.status
            ),
        }
    }

    /// Fails, with the run's standard error, unless it exited with status 0.
    pub fn succeeded(self) -> Result<Self> {
        ensure!(self.status == Status::Exit(0), "{}\n{}", self.status, self.stderr);
        Ok(self)
    }
}

/// Fails with a unified diff unless two texts, each given after its name, are equal.
pub fn expect_same(expected: (&str, &str), actual: (&str, &str)) -> Result<()> {
    ensure!(
        expected.1 == actual.1,
        "{}",
        TextDiff::from_lines(expected.1, actual.1).unified_diff().header(expected.0, actual.0)
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn transcript(stdout: &[u8], status: Status) -> String {
        let outcome = Outcome {
            status,
            stdout: stdout.into(),
            stderr: "left out".into(),
            elapsed: Duration::ZERO,
            peak_memory: 0,
        };
        outcome.transcript()
    }

    #[test]
    fn a_transcript_names_the_signal() {
        let killed = transcript(b"text\n", Status::Signal(libc::SIGBUS));
        assert_eq!(killed, "text\n[killed by SIGBUS]\n");
    }

    #[test]
    fn binary_outputs_are_told_apart() {
        let [first, second] = [b"\xfe", b"\xff"].map(|bytes| transcript(bytes, Status::Exit(0)));
        assert!(first.starts_with("[1 bytes with SHA-256 "), "{first}");
        assert_ne!(first, second);
    }

    #[test]
    fn different_texts_give_a_diff() {
        let error = expect_same(("old", "a\nb\n"), ("new", "a\nc\n")).unwrap_err();
        assert!(error.to_string().ends_with(" a\n-b\n+c\n"), "{error}");
    }
}
