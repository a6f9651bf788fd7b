//! What the built-in loader does where Linux is no oracle: its messages, the
//! configuration of a sysroot, and damaged files.

mod damage;
mod objects;
mod relocations;
mod sysroot;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use jmpslot_testkit::{GuestTest, Jmpslot, Job, Loader, Outcome, Program, Status, repository};

/// The jobs for each variant of a file in `fixtures/`.
fn fixture(name: &str) -> Result<Vec<Job>> {
    let tests = GuestTest::load(&repository().join("tests/loader/fixtures").join(name))?;
    let cache = Path::new(env!("CARGO_TARGET_TMPDIR"));
    tests.iter().map(|test| test.job(cache)).collect()
}

/// The path of a file that the build of `job` made.
fn built(job: &Job, name: &str) -> Result<PathBuf> {
    let Program::Built(file) = &job.program else { anyhow::bail!("the job has no build") };
    Ok(file.parent().context("no build folder")?.join(name))
}

fn run(job: &Job, loader: Loader) -> Result<Outcome> {
    Jmpslot::locate(env!("CARGO_BIN_EXE_jmpslot"))?.run(loader).run(job)
}

/// Checks that the built-in loader ends with `status`, and a message that has all of `parts`.
#[track_caller]
fn assert_refused(job: &Job, status: i32, parts: &[&str]) {
    let outcome = run(job, Loader::Builtin).unwrap();
    assert_eq!(outcome.status, Status::Exit(status), "{}", outcome.stderr);
    assert_mentions(&outcome.stderr, parts);
}

#[track_caller]
fn assert_mentions(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in:\n{text}");
    }
}
