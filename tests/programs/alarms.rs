//! Checks that `verify` finds no fault with glibc's and musl's own loaders.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use jmpslot_testkit::{GuestTest, Jmpslot, Job, Loader, Outcome, Status};

use crate::words::dynamic_programs;

/// Verifies every dynamic program of a sysroot, up to its entry.
pub fn in_sysroot(suite: &str, jmpslot: &Jmpslot) -> Result<()> {
    let programs = dynamic_programs(suite)?;
    let runner = jmpslot.subcommand(&["verify", "--to-entry"], Loader::Guest);
    let mut words = 0;
    for path in &programs {
        let outcome = runner.run(&Job::installed_in(suite, &[path])?)?;
        words += checked_words(&outcome).with_context(|| path.clone())?;
    }
    let count = programs.len();
    Ok(writeln!(std::io::stderr(), "{suite}: verified {words} words of {count} programs")?)
}

/// Verifies a program that does some work, so that its lazy slots are bound.
pub fn at_work(job: &Job, jmpslot: &Jmpslot) -> Result<()> {
    checked_words(&jmpslot.subcommand(&["verify"], Loader::Guest).run(job)?).map(drop)
}

/// Debian has no programs for musl, so the guest tests that are built for it stand in.
pub fn with_musl(jmpslot: &Jmpslot) -> Result<()> {
    let runner = jmpslot.subcommand(&["verify"], Loader::Guest);
    let mut count = 0;
    for test in GuestTest::all()?.iter().filter(|test| test.name().contains("musl")) {
        let job = test.job(Path::new(env!("CARGO_TARGET_TMPDIR")))?;
        let outcome = runner.run(&job)?;
        // Some are static or object files, and some are there to be refused.
        if !matches!(outcome.status, Status::Exit(126 | 127)) {
            checked_words(&outcome).with_context(|| test.name())?;
            count += 1;
        }
    }
    ensure!(count >= 20, "only {count} programs were verified");
    Ok(writeln!(std::io::stderr(), "musl: verified {count} programs")?)
}

fn checked_words(outcome: &Outcome) -> Result<usize> {
    let stdout = String::from_utf8_lossy(&outcome.stdout);
    let report = &stdout[stdout.rfind(" loading ").unwrap_or(0)..];
    ensure!(outcome.status == Status::Exit(0), "{}: {report}", outcome.status);
    let words = report.split("\nchecked: ").nth(1).and_then(|rest| rest.split(' ').next());
    words
        .and_then(|words| words.parse().ok())
        .filter(|&words| words > 0)
        .context("no word was checked")
}
