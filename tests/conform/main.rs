//! `jmpslot conform`: what it says of real and faulty loaders, and its options.

mod loaders;
mod options;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use jmpslot_testkit::{Runner, TinyLoader};

const JMPSLOT: &str = env!("CARGO_BIN_EXE_jmpslot");

#[derive(Debug)]
struct Report {
    status: Option<i32>,
    stdout: String,
    stderr: String,
}

impl Report {
    fn of(command: &mut Command) -> Self {
        let output = command.env("JMPSLOT", JMPSLOT).stdin(Stdio::null()).output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|it| String::from_utf8_lossy(&it).into());
        Self { status: output.status.code(), stdout, stderr }
    }

    /// Checks the status, and that each phrase is in one of the two streams.
    #[track_caller]
    fn says(self, status: i32, phrases: &[&str]) -> Self {
        let text = format!("{}{}", self.stdout, self.stderr);
        assert_eq!(self.status, Some(status), "{text}");
        for phrase in phrases {
            assert!(text.contains(phrase), "no {phrase:?} in:\n{text}");
        }
        self
    }
}

fn conform(args: &[&str]) -> Report {
    Report::of(Command::new(JMPSLOT).arg("conform").args(args))
}

/// The command that runs a program with jmpslot's own loader.
const BUILTIN: &str = r#""$JMPSLOT" {}"#;
/// The command that leaves a program to its `PT_INTERP`.
const DIRECT: &str = if Runner::HOST_HAS_KERNEL { "{}" } else { r#""$JMPSLOT" --loader guest {}"# };

fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

fn tiny_loader() -> PathBuf {
    TinyLoader::build(env!("CARGO_TARGET_TMPDIR").as_ref()).unwrap()
}
