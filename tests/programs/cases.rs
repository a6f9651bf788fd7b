//! The programs, and the work that each is given.

use std::path::PathBuf;

use anyhow::Result;
use jmpslot_testkit::{Job, repository};

/// A command line. It runs in a folder that holds `inputs/` and the project's `LICENSE`.
pub struct Case(&'static [&'static str]);

#[rustfmt::skip]
pub const ALL: &[Case] = &[
    Case(&["/usr/bin/bc", "--quiet", "--mathlib", "inputs/numbers.bc"]),
    Case(&["/bin/busybox", "diff", "-U1", "inputs/tree/old.txt", "inputs/tree/new.txt"]),
    Case(&["/bin/bzip2", "--stdout", "--best", "LICENSE"]),
    Case(&["/bin/cat", "--number", "--show-all", "inputs/planets.tsv", "absent", "inputs/tree/old.txt"]),
    Case(&["/usr/bin/gawk", "-f", "inputs/words.awk", "LICENSE"]),
    Case(&["/bin/grep", "-rnihP", r"\b(\w{4,})\b.*\b\1\b.*(?<!,)$", "LICENSE"]),
    Case(&["/bin/gzip", "--stdout", "--best", "--no-name", "LICENSE"]),
    Case(&["/usr/bin/jq", "--raw-input", "--slurp", "-f", "inputs/planets.jq", "inputs/planets.tsv"]),
    Case(&["/bin/ls", "--recursive", "--almost-all", "--classify", "-v", "-C", "inputs/tree"]),
    Case(&["/usr/bin/lua5.4", "inputs/tour.lua"]),
    Case(&["/usr/bin/python3", "-B", "-c", include_str!("inputs/tour.py")]),
    Case(&["/bin/sed", "-nEf", "inputs/sections.sed", "LICENSE"]),
    Case(&["/usr/bin/sha256sum", "--tag", "LICENSE", "inputs/planets.tsv"]),
    Case(&["/usr/bin/sort", "--parallel=1", "-S1K", "-T.", "-k3,3gr", "inputs/planets.tsv"]),
    Case(&["/usr/bin/sqlite3", "-init", "/dev/null", "planets.db", ".read inputs/planets.sql"]),
];

/// Programs with threads, children, signals or sockets, each with the name of its case.
#[rustfmt::skip]
pub const CONCURRENT: &[(&str, Case)] = &[
    ("asyncio", Case(&["/usr/bin/python3", "-B", "inputs/servers.py"])),
    ("bash", Case(&["/bin/bash", "inputs/jobs.bash"])),
    ("bash-on-a-terminal", Case(&["/usr/bin/python3", "-B", "inputs/terminal.py"])),
    ("git", Case(&["/bin/bash", "inputs/history.bash"])),
    ("go", Case(&["/usr/bin/shfmt", "--indent", "2", "inputs/jobs.bash", "inputs/history.bash"])),
    ("make", Case(&["/usr/bin/make", "-sj3", "-f", "inputs/parallel.mk"])),
    ("multiprocessing", Case(&["/usr/bin/python3", "-B", "inputs/pool.py"])),
    ("perl", Case(&["/usr/bin/perl", "inputs/children.pl"])),
    ("rust", Case(&["/usr/bin/rg", "--threads=3", "--no-ignore", "--line-number", r"(?i)\bgnomovision\b", "."])),
    ("xz", Case(&["/usr/bin/xz", "-T2", "-1", "--block-size=4096", "--stdout", "LICENSE"])),
];

pub fn stored_result(name: &str) -> PathBuf {
    repository().join(format!("tests/programs/expected/{name}.expected"))
}

impl Case {
    /// The program's file name.
    pub fn name(&self) -> &'static str {
        self.0[0].rsplit('/').next().unwrap_or_default()
    }

    pub fn job(&self) -> Result<Job> {
        Ok(Job {
            // With these, no program consults the host's time zone or list of users.
            // Python is told its home as it is on the kernel, so that it takes the same path.
            env: [
                ("TZ", "UTC0"),
                ("HOME", "."),
                ("PYTHONHOME", "/usr"),
                ("PYTHONHASHSEED", "0"),
                ("PATH", "/usr/bin:/bin"),
            ]
            .map(|(name, value)| (name.into(), value.into()))
            .into(),
            inputs: ["tests/programs/inputs", "LICENSE"].map(|path| repository().join(path)).into(),
            ..Job::installed(self.0)?
        })
    }
}
