//! Compares the lazy bindings that `jmpslot trace` reports with those that glibc's ld.so logs.

use std::path::{Path, PathBuf};
use std::{fmt, fs};

use anyhow::{Context, Result, anyhow, ensure};
use jmpslot_testkit::{Jmpslot, Job, Loader, Outcome, Runner, Sysroot, expect_same};
use serde::Deserialize;

use crate::ld_debug;

/// A program linked with `-z now` binds nothing lazily itself, but even then its libc binds this
/// many. A shorter list means that a log was not understood.
const FEWEST_BINDINGS: usize = 2;

/// One slot, filled at its first call. Objects are named by [`object_file`].
pub struct Binding {
    pub symbol: String,
    pub from: PathBuf,
    pub to: PathBuf,
}

impl fmt::Display for Binding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {} -> {}", self.symbol, self.from.display(), self.to.display())
    }
}

/// The one name of an object that a loader may know by a link, a guest path or a host path.
pub fn object_file(name: &str, sysroot: &Sysroot) -> Result<PathBuf> {
    let relative = Path::new(name).strip_prefix(sysroot.root());
    let file = relative.map_or_else(|_| sysroot.host_path(name), |_| name.into());
    (file.canonicalize()).with_context(|| format!("{name} is not in the sysroot"))
}

/// Checks the built-in loader against ld.so under jmpslot and, if asked, against ld.so on the kernel.
pub fn check(job: &Job, jmpslot: &Jmpslot, with_kernel: bool) -> Result<()> {
    let (traced_run, traced) = from_trace(job, jmpslot)?;
    let traced = listing(&traced, &traced_run, &job.sysroot);
    let oracles = [jmpslot.run(Loader::Guest)];
    for oracle in oracles.iter().chain(with_kernel.then_some(&Runner::Kernel)) {
        let (logged_run, logged) = from_ld_debug(job, oracle)?;
        ensure!(
            logged.len() >= FEWEST_BINDINGS,
            "ld.so ({oracle}) logged only {} lazy bindings\n{}",
            logged.len(),
            logged_run.stderr
        );
        let logged = listing(&logged, &logged_run, &job.sysroot);
        expect_same((&format!("ld.so ({oracle})"), &logged), ("trace", &traced))
            .map_err(|diff| anyhow!("\n{diff}{}", traced_run.stderr))?;
    }
    Ok(())
}

/// The bindings, and then the run's result, which tracing must not change.
fn listing(bindings: &[Binding], run: &Outcome, sysroot: &Sysroot) -> String {
    // Lua seeds its hashes from the clock, and first compares two strings when their hashes collide.
    let mut bindings: Vec<_> = bindings.iter().collect();
    bindings.sort_by_key(|binding| binding.symbol == "memcmp" && binding.from.ends_with("lua5.4"));
    let lines: String = bindings.iter().map(|binding| format!("{binding}\n")).collect();
    lines.replace(&*sysroot.root().to_string_lossy(), "") + &run.transcript()
}

/// The part of a line of `--format jsonl` that matters here.
#[derive(Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
enum Event {
    Bind {
        symbol: String,
        from: String,
        /// Absent for a weak symbol that nothing defines.
        to: Option<String>,
        lazy: bool,
    },
    #[serde(other)]
    Other,
}

fn from_trace(job: &Job, jmpslot: &Jmpslot) -> Result<(Outcome, Vec<Binding>)> {
    let file = tempfile::NamedTempFile::new()?;
    let path = file.path().canonicalize()?;
    let words = ["trace", "--format", "jsonl", "-o", &path.to_string_lossy()];
    let outcome = jmpslot.subcommand(&words, Loader::Builtin).run(job)?;

    let mut bindings = Vec::new();
    for line in fs::read_to_string(&path)?.lines() {
        let event = serde_json::from_str(line).with_context(|| format!("in the trace: {line}"))?;
        if let Event::Bind { symbol, from, to, lazy: true } = event {
            let to = to.with_context(|| format!("{symbol} was bound to nothing"))?;
            bindings.push(Binding {
                symbol,
                from: object_file(&from, &job.sysroot)?,
                to: object_file(&to, &job.sysroot)?,
            });
        }
    }
    Ok((outcome, bindings))
}

/// The log goes to a file, because many programs close standard error before their last binding.
fn from_ld_debug(job: &Job, runner: &Runner) -> Result<(Outcome, Vec<Binding>)> {
    let folder = tempfile::tempdir()?;
    let prefix = folder.path().canonicalize()?.join("log");
    let job = (job.clone())
        .with_env("LD_DEBUG", "bindings,reloc")
        .with_env("LD_DEBUG_OUTPUT", prefix.to_string_lossy());
    let outcome = runner.run(&job)?;

    // ld.so adds the process id to the name.
    let log = (fs::read_dir(folder.path())?.next())
        .with_context(|| format!("ld.so ({runner}) wrote no log\n{}", outcome.stderr))??;
    let bindings = ld_debug::lazy_bindings(&fs::read_to_string(log.path())?, &job.sysroot)?;
    Ok((outcome, bindings))
}
