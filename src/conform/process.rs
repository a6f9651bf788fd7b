//! Running a shell script with a time limit, in a process group that does not outlive it.

use std::fmt;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};
use std::{ffi::OsStr, thread};

use rustix::process::{Pid, Signal, kill_process_group};

pub const SHELL: &str = "/bin/sh";
/// A command that writes more than this to either stream is stopped.
const MOST_OUTPUT: u64 = 16 << 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum End {
    Exit(u8),
    Signal(i32),
    TimedOut(Duration),
    Flooded,
}

pub struct Output {
    pub end: End,
    pub stdout: Vec<u8>,
    pub stderr: Vec<u8>,
}

impl fmt::Display for End {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exit(status) => write!(f, "exit status {status}"),
            Self::Signal(number) => write!(f, "death by signal {number}"),
            Self::TimedOut(limit) => write!(f, "no end within {} s", limit.as_secs_f64()),
            Self::Flooded => write!(f, "more than {} MiB of output", MOST_OUTPUT >> 20),
        }
    }
}

impl From<ExitStatus> for End {
    fn from(status: ExitStatus) -> Self {
        match status.code() {
            // This is how a shell reports its command's death.
            Some(code @ 129..=192) => Self::Signal(code - 128),
            Some(code) => Self::Exit(code as u8),
            None => Self::Signal(status.signal().unwrap_or(0)),
        }
    }
}

/// A new process group, which is killed when this is dropped.
///
/// Ctrl-C does not reach it, so its leader waits for our end of a pipe to close and then kills it
/// too. The group's id is ours for as long as the leader is not reaped.
struct Group(Child);

impl Group {
    fn new() -> io::Result<Self> {
        let mut leader = Command::new(SHELL);
        leader.args(["-c", "read -r line; kill -s KILL 0"]).process_group(0);
        leader.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().map(Self)
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        let _ = kill_process_group(Pid::from_child(&self.0), Signal::KILL);
        let _ = self.0.wait();
    }
}

pub fn run(script: &OsStr, limit: Duration) -> io::Result<Output> {
    let (stdout, stderr) = (tempfile::tempfile()?, tempfile::tempfile()?);
    let group = Group::new()?;
    let mut child = Command::new(SHELL)
        .arg("-c")
        .arg(script)
        .stdin(Stdio::null())
        .stdout(stdout.try_clone()?)
        .stderr(stderr.try_clone()?)
        .process_group(group.0.id() as i32)
        .spawn()?;
    let start = Instant::now();
    let end = loop {
        if let Some(status) = child.try_wait()? {
            break status.into();
        } else if start.elapsed() > limit {
            break End::TimedOut(limit);
        } else if stdout.metadata()?.len().max(stderr.metadata()?.len()) > MOST_OUTPUT {
            break End::Flooded;
        }
        thread::sleep(
            (start.elapsed() / 8).clamp(Duration::from_micros(200), Duration::from_millis(10)),
        );
    };
    drop(group);
    // It may have left the group, as `timeout` and `setsid` do.
    child.kill()?;
    child.wait()?;
    Ok(Output { end, stdout: contents(stdout)?, stderr: contents(stderr)? })
}

fn contents(mut file: File) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.take(MOST_OUTPUT).read_to_end(&mut bytes)?;
    Ok(bytes)
}
