//! What tracing costs: resolutions beside an untraced run, and calls beside ltrace.
//!
//! `cargo bench --bench tracing`. It fails if either ratio misses its target.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Result, bail, ensure};
use jmpslot_testkit::{DEFAULT_SUITE, Runner, Sysroot, compile};

const ROUNDS: usize = 15;
const MOST_OVERHEAD: f64 = 1.05;
const LEAST_SPEEDUP: f64 = 20.0;

fn main() -> Result<()> {
    // `cargo test --all-targets` runs this too, without the flag.
    if !std::env::args().any(|word| word == "--bench") {
        return Ok(());
    }
    let (sysroot, folder) = (Sysroot::of_suite(DEFAULT_SUITE)?, tempfile::tempdir()?);
    let bench = Bench { sysroot, folder: folder.path() };
    let overhead = bench.resolutions()?;
    if Runner::HOST_HAS_KERNEL {
        ensure!(
            bench.calls()? >= LEAST_SPEEDUP,
            "--calls is not {LEAST_SPEEDUP} times as fast as ltrace"
        );
    }
    ensure!(
        overhead < MOST_OVERHEAD,
        "tracing resolutions takes {MOST_OVERHEAD} times as long, or more"
    );
    Ok(())
}

/// In seconds, for a command and its children.
#[derive(Clone, Copy)]
struct Time {
    elapsed: f64,
    processor: f64,
}

impl Time {
    const NEVER: Self = Self { elapsed: f64::MAX, processor: f64::MAX };

    fn min(self, other: Self) -> Self {
        Self {
            elapsed: self.elapsed.min(other.elapsed),
            processor: self.processor.min(other.processor),
        }
    }
}

struct Bench<'a> {
    sysroot: Sysroot,
    folder: &'a Path,
}

impl Bench<'_> {
    fn time(&self, words: &[&str]) -> Result<Time> {
        let mut shell = Command::new("bash");
        shell.args(["-c", "TIMEFORMAT='%3R %3U %3S'; time \"$@\"", "bash"]).args(words);
        shell
            .env("JMPSLOT_SYSROOT", self.sysroot.root())
            .env("LC_ALL", "C")
            .current_dir(self.folder);
        let output = shell.env("PERL_HASH_SEED", "0").stdout(Stdio::null()).output()?;
        let text = String::from_utf8(output.stderr)?;
        let times: Vec<f64> = text.split_whitespace().filter_map(|it| it.parse().ok()).collect();
        match times[..] {
            [elapsed, user, system] if output.status.success() => {
                Ok(Time { elapsed, processor: user + system })
            }
            _ => bail!("{words:?} failed: {text}"),
        }
    }

    fn jmpslot(&self, options: &[&str], program: &[&str]) -> Result<Time> {
        let binary = std::env::var("JMPSLOT_TEST_COMMAND");
        self.time(
            &[&[binary.as_deref().unwrap_or(env!("CARGO_BIN_EXE_jmpslot"))], options, program]
                .concat(),
        )
    }

    /// The ratio of a traced run of about a second to an untraced one, in processor time, which
    /// other work on the machine disturbs less.
    fn resolutions(&self) -> Result<f64> {
        let script = |count: f64| {
            format!("my %seen; $seen{{$_ % 1000}} .= chr(65 + $_ % 26) for 1..{count:.0}")
        };
        let mut count = 2e5;
        for _ in 0..3 {
            count /= self.jmpslot(&["run"], &["/usr/bin/perl", "-e", &script(count)])?.processor;
        }
        let program = ["/usr/bin/perl", "-e", &script(count)];
        // The median of neighbouring runs, because the machine's speed drifts by more than the target.
        let mut pairs = Vec::new();
        for _ in 0..ROUNDS {
            let plain = self.jmpslot(&["run"], &program)?.processor;
            pairs.push((plain, self.jmpslot(&["trace", "-o", "log"], &program)?.processor));
        }
        pairs.sort_by(|a, b| (a.1 / a.0).total_cmp(&(b.1 / b.0)));
        let (plain, traced) = pairs[ROUNDS / 2];
        let (bindings, ratio) = (self.lines_with("bind ")?, traced / plain);
        println!(
            "perl: {plain:.3} s, and {traced:.3} s with {bindings} bindings traced: ratio {ratio:.3}"
        );
        Ok(ratio)
    }

    /// The ratio of our calls per second to ltrace's, both written as text to a file. It is by the
    /// clock, since ltrace and its program spend much of their time waiting for each other.
    fn calls(&self) -> Result<f64> {
        const OURS: usize = 200_000;
        const THEIRS: usize = 5_000;
        fs::write(self.folder.join("calls.c"), include_str!("calls.c"))?;
        let libraries = self.sysroot.host_path("/lib/i386-linux-gnu");
        let script = format!(
            "$CC -w -fno-builtin calls.c -o calls && \
             $CC -w -fno-builtin calls.c -Wl,-rpath,{0},--dynamic-linker={0}/ld-linux.so.2 -o native",
            libraries.display()
        );
        compile(&script, &self.sysroot, self.folder)?;
        let (mut ours, mut theirs) = (Time::NEVER, Time::NEVER);
        for _ in 0..3 {
            let time =
                self.jmpslot(&["trace", "--calls", "-o", "log"], &["./calls", &OURS.to_string()])?;
            ensure!(self.lines_with("abs(")? == OURS, "jmpslot missed calls");
            ours = ours.min(time);
            let time = self.time(&["ltrace", "-o", "log", "./native", &THEIRS.to_string()])?;
            ensure!(self.lines_with("abs(")? == THEIRS, "ltrace missed calls");
            theirs = theirs.min(time);
        }
        let compare = |unit: &str, ours: f64, theirs: f64| {
            let (ours, theirs) = (OURS as f64 / ours, THEIRS as f64 / theirs);
            println!(
                "calls per {unit}: {ours:.0}, and ltrace {theirs:.0}: ratio {:.1}",
                ours / theirs
            );
            ours / theirs
        };
        compare("second of processor time", ours.processor, theirs.processor);
        Ok(compare("second", ours.elapsed, theirs.elapsed))
    }

    fn lines_with(&self, text: &str) -> Result<usize> {
        Ok(fs::read_to_string(self.folder.join("log"))?
            .lines()
            .filter(|line| line.contains(text))
            .count())
    }
}
