//! Compares the snapshot of `jmpslot link` with what glibc's ld.so logs as it binds everything.

use std::collections::BTreeSet;
use std::fs;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use jmpslot_testkit::{Jmpslot, Job, Loader, Runner, Sysroot, expect_same};
use serde::Deserialize;

/// Each is in some of the sysroots, and does nothing much with `--version`.
const PROGRAMS: [&str; 14] = [
    "bash", "bc", "gawk", "git", "grep", "jq", "ls", "make", "ninja", "openssl", "perl", "rg",
    "sqlite3", "xz",
];
const FEWEST_PROGRAMS: usize = 2;
/// ld.so looks these up for its own use, in the program's name.
const OWN_LOOKUPS: [&str; 5] = ["_r_debug", "calloc", "free", "malloc", "realloc"];
const INTERPRETER: &str = "ld-linux.so.2";

#[derive(Deserialize)]
struct Snapshot {
    initialisation: Vec<String>,
    bindings: BTreeSet<Binding>,
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
struct Binding {
    from: String,
    symbol: String,
    version: Option<String>,
    to: Option<String>,
}

pub fn check(suite: &str, jmpslot: &Jmpslot, has_kernel: bool) -> Result<()> {
    let sysroot = Sysroot::of_suite(suite)?;
    let oracle = if has_kernel { Runner::Kernel } else { jmpslot.run(Loader::Guest) };
    let (mut programs, mut bindings) = (0, 0);
    for name in PROGRAMS {
        let paths = ["/usr/bin", "/bin"].map(|folder| format!("{folder}/{name}"));
        if let Some(path) = paths.iter().find(|path| sysroot.host_path(path).is_file()) {
            bindings += compare(suite, path, jmpslot, &oracle).context(name)?;
            programs += 1;
        }
    }
    ensure!(programs >= FEWEST_PROGRAMS, "the sysroot has only {programs} of the programs");
    Ok(writeln!(
        std::io::stderr(),
        "{suite}: {bindings} bindings of {programs} programs are equal"
    )?)
}

/// Returns the number of bindings.
fn compare(suite: &str, path: &str, jmpslot: &Jmpslot, oracle: &Runner) -> Result<usize> {
    let link = jmpslot.subcommand(&["link", "--json"], Loader::Builtin);
    let output = link.run(&Job::installed_in(suite, &[path])?)?.succeeded()?.stdout;
    let mut ours: Snapshot = serde_json::from_slice(&output)?;
    let program = ours.initialisation.pop().context("nothing is initialised")?;
    ours.bindings.retain(|binding| binding.to.is_some());

    let mut theirs = logged(Job::installed_in(suite, &[path, "--version"])?, oracle)?;
    theirs.bindings.retain(|binding| {
        let is_for_ld_so = binding.from == program && OWN_LOOKUPS.contains(&&*binding.symbol);
        ours.bindings.contains(binding) || !(is_for_ld_so || binding.from == "linux-gate.so.1")
    });
    let listing = |snapshot: &Snapshot| {
        // ld.so has no constructors, and only some releases log its turn.
        let order = snapshot.initialisation.iter().filter(|name| *name != INTERPRETER);
        let bindings = snapshot.bindings.iter().map(|binding| format!("{binding:?}\n"));
        order.map(|name| format!("init {name}\n")).chain(bindings).collect::<String>()
    };
    expect_same(("ld.so", &listing(&theirs)), ("link", &listing(&ours)))?;
    ensure!(ours.bindings.len() > 50, "only {} bindings were found", ours.bindings.len());
    Ok(ours.bindings.len())
}

/// The lookups before the first constructor, and the constructors before the program's.
fn logged(job: Job, runner: &Runner) -> Result<Snapshot> {
    let folder = tempfile::tempdir()?;
    let prefix = folder.path().canonicalize()?.join("log");
    let job = job.with_env("LD_BIND_NOW", "1").with_env("LD_DEBUG", "bindings,files");
    runner.run(&job.with_env("LD_DEBUG_OUTPUT", prefix.to_string_lossy()))?;
    let log = fs::read_dir(folder.path())?.next().context("ld.so wrote no log")??;

    let mut snapshot = Snapshot { initialisation: Vec::new(), bindings: BTreeSet::new() };
    for line in fs::read_to_string(log.path())?.lines() {
        let text = line.split_once(":\t").map_or("", |(_pid, text)| text);
        if text.starts_with("initialize program") || text.starts_with("transferring control") {
            break;
        } else if let Some(object) = text.strip_prefix("calling init: ") {
            snapshot.initialisation.push(object_name(object));
        } else if snapshot.initialisation.is_empty() {
            snapshot.bindings.extend(parse_binding(text));
        }
    }
    Ok(snapshot)
}

/// ``binding file FROM [0] to TO [0]: normal symbol `SYMBOL' [VERSION]``
fn parse_binding(text: &str) -> Option<Binding> {
    let (from, rest) = text.strip_prefix("binding file ")?.split_once(" [0] to ")?;
    let (to, rest) = rest.split_once(" [0]: ")?;
    let (symbol, version) = rest.split_once('`')?.1.split_once('\'')?;
    let version = version.strip_prefix(" [").and_then(|it| it.strip_suffix(']')).map(String::from);
    Some(Binding {
        from: object_name(from),
        symbol: symbol.into(),
        version,
        to: Some(object_name(to)),
    })
}

fn object_name(path: &str) -> String {
    Path::new(path).file_name().unwrap_or_default().to_string_lossy().into()
}
