//! A process that a test has started, in a group of its own, and what it prints.

use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use jmpslot_testkit::Status;
use rustix::process::{Pid, Signal, kill_process, kill_process_group};

/// How long anything may take. Only a failing test waits for it.
pub const PATIENCE: Duration = Duration::from_secs(90);

/// Dropping it kills the group.
pub struct Running {
    child: Child,
    lines: Receiver<String>,
    /// Its standard output and standard error so far.
    output: String,
    is_reaped: bool,
}

impl Running {
    pub fn start(mut command: Command) -> Self {
        let (reader, writer) = io::pipe().unwrap();
        command.stdin(Stdio::piped()).stdout(writer.try_clone().unwrap()).stderr(writer);
        let child = command.process_group(0).spawn().unwrap_or_else(|error| {
            panic!("cannot start {:?}: {error}; run `scripts/setup test`", command.get_program())
        });
        let (sender, lines) = mpsc::channel();
        std::thread::spawn(move || {
            let mut lines = BufReader::new(reader).split(b'\n').map_while(Result::ok);
            lines.try_for_each(|line| sender.send(String::from_utf8_lossy(&line).into_owned()))
        });
        Self { child, lines, output: String::new(), is_reaped: false }
    }

    #[track_caller]
    fn next_line(&mut self) -> Option<String> {
        match self.lines.recv_timeout(PATIENCE) {
            Ok(line) => {
                self.output += &format!("{line}\n");
                Some(line)
            }
            Err(RecvTimeoutError::Disconnected) => None,
            Err(RecvTimeoutError::Timeout) => panic!("it hangs after:\n{}", self.output),
        }
    }

    /// Waits for a line that has `phrase`, and returns the rest of that line.
    #[track_caller]
    pub fn await_phrase(&mut self, phrase: &str) -> String {
        while let Some(line) = self.next_line() {
            if let Some((_, rest)) = line.split_once(phrase) {
                return rest.into();
            }
        }
        panic!("it ended with no {phrase:?}:\n{}", self.output)
    }

    pub fn type_in(&mut self, text: &str) {
        self.child.stdin.as_mut().unwrap().write_all(text.as_bytes()).unwrap();
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Waits for it and for its children, and returns all that they printed.
    #[track_caller]
    pub fn finish(&mut self) -> (Status, String) {
        drop(self.child.stdin.take());
        while self.next_line().is_some() {}
        let status = self.child.wait().unwrap();
        self.is_reaped = true;
        let status = status.code().map(Status::Exit).or(status.signal().map(Status::Signal));
        (status.unwrap(), self.output.clone())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if !self.is_reaped {
            let _ = kill_process_group(Pid::from_child(&self.child), Signal::KILL);
            let _ = self.child.wait();
        }
    }
}
