//! What is timed: interpreters, a database, compression, hashing, x87 arithmetic and start-up.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use jmpslot_testkit::{GuestTest, Job, repository};

/// Command lines, which run in a folder that holds `inputs/` and the generated `text`.
#[rustfmt::skip]
const COMMANDS: &[(&str, &[&str])] = &[
    ("python3", &["/usr/bin/python3", "-B", "inputs/objects.py"]),
    ("lua5.4", &["/usr/bin/lua5.4", "inputs/trees.lua"]),
    ("sqlite3", &["/usr/bin/sqlite3", "-init", "/dev/null", ":memory:", ".read inputs/join.sql"]),
    ("gawk", &["/usr/bin/gawk", "-f", "inputs/mandelbrot.awk"]),
    ("gzip", &["/bin/gzip", "--stdout", "--no-name", "text"]),
    ("bzip2", &["/bin/bzip2", "--stdout", "text"]),
    ("sha256sum", &["/usr/bin/sha256sum", "text", "text", "text", "text", "text", "text"]),
];

const TEXT_WORDS: usize = 600_000;

pub struct Workload {
    pub name: &'static str,
    pub job: Job,
    /// A short workload needs more runs for a steady median.
    pub runs_per_round: u32,
    /// Whether it counts in the geometric mean.
    pub in_mean: bool,
}

/// Every workload. Their generated files are kept in `cache`.
pub fn all(cache: &Path) -> Result<Vec<Workload>> {
    let text = cache.join("text");
    write_text(&text)?;

    let mut workloads = vec![Workload {
        name: "start-up",
        job: GuestTest::named("loader/hello")?.job(cache)?,
        runs_per_round: 10,
        in_mean: false,
    }];
    for &(name, command) in COMMANDS {
        let job = Job {
            inputs: vec![repository().join("benches/compare/inputs"), text.clone()],
            timeout: Duration::from_secs(600),
            ..Job::installed(command)?
        };
        workloads.push(Workload { name, job, runs_per_round: 1, in_mean: true });
    }
    Ok(workloads)
}

/// The licence's words in a fixed pseudo-random order, which compresses much as prose does.
fn write_text(file: &Path) -> Result<()> {
    let licence = fs::read_to_string(repository().join("LICENSE"))?;
    let words: Vec<_> = licence.split_whitespace().collect();
    let mut text = BufWriter::new(File::create(file)?);
    let mut state = 1_u32;
    for _ in 0..TEXT_WORDS {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        write!(text, "{} ", words[(state >> 8) as usize % words.len()])?;
    }
    Ok(text.flush()?)
}
