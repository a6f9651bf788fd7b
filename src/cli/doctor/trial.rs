//! Running this same executable on a guest, with a time limit.

use std::ffi::OsStr;
use std::io::{self, Read, Seek};
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process_group};

const PATIENCE: Duration = Duration::from_secs(20);

/// What a check showed, or why it failed.
pub type Finding = Result<String, String>;

/// Passes if `jmpslot run ARGS` succeeds with a line that starts with `wanted`, and returns it.
pub fn expect_output(args: &[&OsStr], wanted: &str) -> Finding {
    let (status, output) = run(args).map_err(|error| format!("cannot run jmpslot: {error}"))?;
    match (status, output.lines().find(|line| line.starts_with(wanted))) {
        (Some(status), Some(line)) if status.success() => Ok(line.into()),
        (Some(status), _) => Err(format!("{status}\n{output}")),
        (None, _) => Err(format!("no end after {} s\n{output}", PATIENCE.as_secs())),
    }
}

fn run(args: &[&OsStr]) -> io::Result<(Option<ExitStatus>, String)> {
    let mut log = tempfile::tempfile()?;
    let mut child = Command::new(std::env::current_exe()?)
        .arg("run")
        .args(args)
        .stdin(Stdio::null())
        .stdout(log.try_clone()?)
        .stderr(log.try_clone()?)
        .process_group(0)
        .spawn()?;
    let start = Instant::now();
    let status = loop {
        match child.try_wait()? {
            None if start.elapsed() < PATIENCE => std::thread::sleep(Duration::from_millis(2)),
            status => break status,
        }
    };
    if status.is_none() {
        kill_process_group(Pid::from_child(&child), Signal::KILL)?;
        child.wait()?;
    }
    let mut output = Vec::new();
    log.rewind()?;
    log.read_to_end(&mut output)?;
    Ok((status, String::from_utf8_lossy(&output).into()))
}
