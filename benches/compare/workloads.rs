//! What is timed: Debian's programs at work, and the costs of starting, loading and system calls.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use jmpslot_testkit::{GuestTest, Job, repository};

use crate::loading::Shape;

/// Command lines, which run in a folder that holds `inputs/` and the generated `text`.
#[rustfmt::skip]
const PROGRAMS: &[(&str, &str)] = &[
    ("python3", "/usr/bin/python3 -B inputs/objects.py"),
    ("lua5.4", "/usr/bin/lua5.4 inputs/trees.lua"),
    ("sqlite3", "/usr/bin/sqlite3 -init inputs/join.sql :memory: .quit"),
    ("xz", "/usr/bin/xz --stdout -1 text"),
    ("gzip", "/bin/gzip --stdout --no-name text"),
    ("openssl", "/usr/bin/openssl prime -hex $PRIME"),
    ("aes", "/usr/bin/openssl dgst -mac cmac -macopt cipher:aes-128-cbc -macopt key:sixteen-byte-key $TEXTS"),
    ("gcc", "/usr/lib/gcc/i686-linux-gnu/12/cc1 -quiet -nostdinc -O2 inputs/containers.c -o -"),
    ("gawk", "/usr/bin/gawk -f inputs/mandelbrot.awk"),
    ("sox", "/usr/bin/sox -R -n -t s16 -r 8000 - synth 85 sine 300-3000 reverb rate -v"),
    ("memcpy", "/usr/bin/python3 -B inputs/copies.py"),
];
const SYSCALLS: &str = "/bin/dd if=/dev/zero of=/dev/null bs=1 count=1500000 status=none";

/// Each has ten times the relocations or libraries of the one before it.
const LOADS: [(&str, Shape); 4] = [
    ("relocs", Shape { libraries: 1, relocations: 100_000 }),
    ("relocs-x10", Shape { libraries: 1, relocations: 1_000_000 }),
    ("libs", Shape { libraries: 50, relocations: 100 }),
    ("libs-x10", Shape { libraries: 500, relocations: 100 }),
];

const TEXT_WORDS: usize = 3_200_000;

pub struct Workload {
    pub name: &'static str,
    pub job: Job,
    /// A short workload needs more runs for a steady median.
    pub runs_per_round: u32,
    /// Whether it counts in the geometric mean.
    pub in_mean: bool,
}

/// The workloads whose names are `wanted`. Their generated files are kept in `cache`.
pub fn chosen(cache: &Path, wanted: impl Fn(&str) -> bool) -> Result<Vec<Workload>> {
    let text = cache.join("text");
    write_text(&text)?;
    let installed = |command: &str| -> Result<Job> {
        // 2^1279 - 1 is prime.
        let command = command.replace("$PRIME", &format!("7{} ", "f".repeat(1276 / 4)).repeat(6));
        let command = command.replace("$TEXTS", &"text ".repeat(40));
        Ok(Job {
            inputs: vec![repository().join("benches/compare/inputs"), text.clone()],
            timeout: Duration::from_secs(1800),
            ..Job::installed_in("bench", &command.split_whitespace().collect::<Vec<_>>())?
        })
    };

    let mut workloads = Vec::new();
    let mut add = |name, runs_per_round, in_mean, job: &dyn Fn() -> Result<Job>| -> Result<()> {
        if wanted(name) {
            workloads.push(Workload { name, job: job()?, runs_per_round, in_mean });
        }
        Ok(())
    };
    for (name, command) in PROGRAMS {
        add(name, 1, true, &|| installed(command))?;
    }
    add("start-up", 20, false, &|| GuestTest::named("loader/hello")?.job(cache))?;
    add("syscalls", 1, false, &|| installed(SYSCALLS))?;
    for (name, shape) in LOADS {
        add(name, 3, false, &|| shape.build(&cache.join(name)))?;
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
