//! Runs a command in a process group of its own, so that nothing it starts outlives it.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{mem, thread};

use anyhow::{Context, Result};

use crate::{Outcome, Status};

/// The unit of `ru_maxrss`, in bytes.
const MAXRSS_UNIT: u64 = if cfg!(target_os = "macos") { 1 } else { 1024 };

/// Runs `command` to its end or for `timeout`, and then kills what is left of its group.
pub fn run(mut command: Command, timeout: Duration) -> Result<Outcome> {
    let (stdout, stderr) = (tempfile::tempfile()?, tempfile::tempfile()?);
    command
        .stdin(Stdio::null())
        .stdout(stdout.try_clone()?)
        .stderr(stderr.try_clone()?)
        .process_group(0);
    // SAFETY: the function makes only system calls, which are safe between fork and exec.
    unsafe { command.pre_exec(reset_inherited_state) };

    let start = Instant::now();
    let pid = spawn(&mut command)
        .with_context(|| format!("cannot start {}", command.get_program().display()))?;
    let in_time = await_exit(pid, timeout)?;
    let elapsed = start.elapsed();
    kill_group(pid);
    let (status, usage) = reap(pid)?;

    Ok(Outcome {
        status: if in_time { status } else { Status::TimedOut },
        stdout: contents(stdout)?,
        stderr: String::from_utf8_lossy(&contents(stderr)?).into_owned(),
        elapsed,
        peak_memory: usage.ru_maxrss as u64 * MAXRSS_UNIT,
    })
}

/// Undoes what a shell or a CI service may have passed down, and turns core files off.
fn reset_inherited_state() -> io::Result<()> {
    let mut core = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: these change only the calling process, and `core` outlives its use.
    unsafe {
        libc::umask(0o022);
        libc::getrlimit(libc::RLIMIT_CORE, &mut core);
        libc::setrlimit(libc::RLIMIT_CORE, &libc::rlimit { rlim_cur: 0, ..core });
        for descriptor in 3..256 {
            libc::fcntl(descriptor, libc::F_SETFD, libc::FD_CLOEXEC);
        }
        for signal in 1..32 {
            libc::signal(signal, libc::SIG_DFL);
        }
    }
    Ok(())
}

/// A freshly written executable is busy while another thread's child, between its fork and its
/// exec, still holds the descriptor that wrote it. That passes, so this tries again.
fn spawn(command: &mut Command) -> io::Result<libc::pid_t> {
    let deadline = Instant::now() + Duration::from_secs(5);
    loop {
        match command.spawn() {
            Err(error)
                if error.kind() == io::ErrorKind::ExecutableFileBusy
                    && Instant::now() < deadline =>
            {
                thread::sleep(Duration::from_millis(5));
            }
            result => return result.map(|child| child.id() as libc::pid_t),
        }
    }
}

/// Returns whether the child ended by itself. It stays a zombie, which keeps its id, and so the
/// id of its group, from being given to another process.
fn await_exit(pid: libc::pid_t, timeout: Duration) -> io::Result<bool> {
    let (ended, has_ended) = mpsc::channel::<()>();
    let watchdog = thread::spawn(move || {
        let late = has_ended.recv_timeout(timeout) == Err(RecvTimeoutError::Timeout);
        if late {
            kill_group(pid);
        }
        !late
    });
    // SAFETY: all zeroes is a valid `siginfo_t`, and `waitid` writes nothing else.
    let waited = check(unsafe {
        let mut info = mem::zeroed();
        let options = libc::WEXITED | libc::WNOWAIT;
        libc::waitid(libc::P_PID, pid as libc::id_t, &mut info, options)
    });
    drop(ended);
    let in_time = watchdog.join().expect("the watchdog does not panic");
    waited.map(|()| in_time)
}

/// Kills the group that `leader` started, and `leader` even if it has left that group.
fn kill_group(leader: libc::pid_t) {
    // SAFETY: `leader` is our child and has not been reaped, so both ids are still ours.
    unsafe {
        libc::killpg(leader, libc::SIGKILL);
        libc::kill(leader, libc::SIGKILL);
    }
}

fn reap(pid: libc::pid_t) -> io::Result<(Status, libc::rusage)> {
    let mut raw = 0;
    // SAFETY: all zeroes is a valid `rusage`.
    let mut usage = unsafe { mem::zeroed() };
    // SAFETY: both pointers are to live locals of the right types.
    check(unsafe { libc::wait4(pid, &mut raw, 0, &mut usage) })?;
    let status = if libc::WIFSIGNALED(raw) {
        Status::Signal(libc::WTERMSIG(raw))
    } else {
        Status::Exit(libc::WEXITSTATUS(raw))
    };
    Ok((status, usage))
}

fn check(result: libc::c_int) -> io::Result<()> {
    match result {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

fn contents(mut file: File) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shell(script: &str, timeout: Duration) -> Outcome {
        let mut command = Command::new("sh");
        command.args(["-c", script]);
        run(command, timeout).unwrap()
    }

    #[test]
    fn output_and_status_are_collected() {
        let outcome = shell("echo out; echo err >&2; exit 3", Duration::from_secs(60));
        assert_eq!(outcome.transcript(), "out\n[exit 3]\n");
        assert_eq!(outcome.stderr, "err\n");
    }

    #[test]
    fn a_command_that_takes_too_long_is_stopped() {
        let outcome = shell("sleep 600", Duration::from_millis(50));
        assert_eq!(outcome.status, Status::TimedOut);
    }
}
