//! Times Debian's i386 programs on the kernel, under qemu-i386 and under jmpslot.
//!
//! `cargo bench --bench compare -- [--rounds N] [--quick] [NAME…]`

mod loading;
mod report;
mod workloads;

use std::path::Path;

use anyhow::{Result, ensure};
use clap::Parser;
use jmpslot_testkit::{Jmpslot, Loader, Outcome, Runner, expect_same};

use crate::report::{Measurement, Report};
use crate::workloads::Workload;

/// The CPU mode that has only one round, because that takes longer than all of the others'.
const SLOWEST: &str = "unicorn";

#[derive(Parser)]
struct Options {
    /// Run only the workloads with these names
    names: Vec<String>,
    /// How often each runner runs each workload
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,
    /// Leave out `--cpu unicorn`, which takes most of the time
    #[arg(long)]
    quick: bool,
    /// Passed by `cargo bench`, and not by `cargo test --all-targets`
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() -> Result<()> {
    let options = Options::parse();
    if !options.bench {
        return Ok(());
    }

    let workloads = workloads::chosen(Path::new(env!("CARGO_TARGET_TMPDIR")), |name| {
        options.names.is_empty() || options.names.iter().any(|wanted| wanted == name)
    })?;
    ensure!(!workloads.is_empty(), "no workload has such a name");

    let mut runners = Vec::new();
    if Runner::HOST_HAS_KERNEL {
        runners.extend([Runner::Kernel, Runner::Qemu]);
    }
    let jmpslot = Jmpslot::locate(env!("CARGO_BIN_EXE_jmpslot"))?;
    runners.extend((!options.quick).then(|| jmpslot.with_cpu(SLOWEST)));
    runners.push(jmpslot.run(Loader::Builtin));

    let mut report = Report::begin(&runners);
    for workload in &workloads {
        report.add(workload, &measure(workload, &runners, options.rounds)?);
    }
    report.finish();
    Ok(())
}

/// The runners take turns, so that a change in the machine's load falls on all of them.
fn measure(workload: &Workload, runners: &[Runner], rounds: u32) -> Result<Vec<Measurement>> {
    let mut outcomes: Vec<Vec<Outcome>> = vec![Vec::new(); runners.len()];
    let mut first_transcript = None;
    for turn in 0..rounds * workload.runs_per_round {
        for (runner, outcomes) in runners.iter().zip(&mut outcomes) {
            if turn >= workload.runs_per_round && runner.to_string() == SLOWEST {
                continue;
            }
            let mut outcome = runner.run(&workload.job)?.succeeded()?;
            let transcript = outcome.transcript();
            expect_same(
                (&runners[0].to_string(), first_transcript.get_or_insert(transcript.clone())),
                (&runner.to_string(), &transcript),
            )?;
            // A child's peak memory starts from its parent's size at the fork.
            outcome.stdout = Vec::new();
            outcomes.push(outcome);
        }
    }
    Ok(outcomes.iter().map(|runs| Measurement::of(runs)).collect())
}
