//! A session with a debugger, written as it would appear on the screen.
//!
//! A line that starts with the prompt is a command. Each other line must be found, in order, in
//! what that command prints. Spacing does not count, and `…` stands for any part of a line.

use std::process::Command;

use crate::running::Running;

/// What is printed ahead of each command, to tell their outputs apart.
const DIVIDER: &str = "=next=";

#[derive(Clone, Copy)]
pub enum Debugger {
    Gdb,
    Lldb,
}

pub struct Dialogue {
    pub debugger: Running,
    /// Each command, and the lines that it is to print.
    steps: Vec<(String, Vec<String>)>,
    divider: &'static str,
}

impl Dialogue {
    /// Starts the debugger on `text`, after the commands in `opening`.
    pub fn start(debugger: Debugger, opening: &[String], text: &str) -> Self {
        let (name, flags, flag, divider) = match debugger {
            Debugger::Gdb => ("gdb", &["-nx", "-batch"], "-ex", DIVIDER),
            // It echoes each command after its prompt.
            Debugger::Lldb => ("lldb", &["--no-lldbinit", "--batch"], "-o", "(lldb) "),
        };
        let mut steps: Vec<(String, Vec<String>)> = Vec::new();
        for line in text.lines().map(str::trim).filter(|line| !line.is_empty()) {
            match line.strip_prefix(&format!("({name}) ")) {
                Some(command) => steps.push((command.into(), Vec::new())),
                None => steps.last_mut().expect("a command comes first").1.push(line.into()),
            }
        }
        let mut command = Command::new(name);
        command.args(flags).env_remove("DEBUGINFOD_URLS").env("LC_ALL", "C.UTF-8");
        command.args(opening.iter().flat_map(|line| [flag, line]));
        for (line, _) in &steps {
            if divider == DIVIDER {
                command.args([flag, &format!("echo {DIVIDER}\\n")]);
            }
            command.args([flag, line]);
        }
        Self { debugger: Running::start(command), steps, divider }
    }

    /// Waits for the debugger to end, checks the dialogue, and returns each command's output.
    #[track_caller]
    pub fn check(mut self) -> Vec<String> {
        let (_, output) = self.debugger.finish();
        let mut parts: Vec<_> = output.split(self.divider).map(String::from).collect();
        assert!(parts.len() > self.steps.len(), "the debugger gave up:\n{output}");
        let parts = parts.split_off(parts.len() - self.steps.len());
        for ((command, expected), part) in self.steps.iter().zip(&parts) {
            let mut lines = part.lines();
            for pattern in expected {
                let is_found = lines.any(|line| matches(pattern, line));
                assert!(is_found, "`{command}` did not print {pattern:?}:\n{output}");
            }
        }
        parts
    }
}

fn matches(pattern: &str, line: &str) -> bool {
    // The spaces at the ends keep `= 1` from matching `= 12`.
    let squeeze =
        |text: &str| format!(" {} ", text.split_whitespace().collect::<Vec<_>>().join(" "));
    let line = squeeze(line);
    let after = |rest, piece| Some(str::split_once(rest, piece)?.1);
    squeeze(pattern).split('…').try_fold(&*line, after).is_some()
}

#[test]
fn a_pattern_matches_whole_words_in_order() {
    assert!(matches("$1 = 1", "$1  =\t1") && matches("in add (a=…) at", "#0 in add (a=2) at x.c"));
    assert!(!matches("$1 = 1", "$1 = 12") && !matches("b … a", "a x b"));
}
