//! Sums runs up, and prints them as a table whose last runner is compared with the others.

use jmpslot_testkit::{Outcome, Runner};

use crate::workloads::Workload;

const MEBIBYTE: f64 = 1024.0 * 1024.0;

/// All runs of one workload on one runner.
pub struct Measurement {
    median_seconds: f64,
    /// Half the distance from the fastest run to the slowest, as a fraction of the median.
    spread: f64,
    peak_memory: u64,
}

impl Measurement {
    /// There must be at least one run.
    pub fn of(runs: &[Outcome]) -> Self {
        let mut seconds: Vec<_> = runs.iter().map(|run| run.elapsed.as_secs_f64()).collect();
        seconds.sort_by(f64::total_cmp);
        let median_seconds = seconds[seconds.len() / 2];
        Self {
            median_seconds,
            spread: (seconds[seconds.len() - 1] - seconds[0]) / 2.0 / median_seconds,
            peak_memory: runs.iter().map(|run| run.peak_memory).max().unwrap_or(0),
        }
    }
}

/// A table that is printed a row at a time.
pub struct Report {
    /// For each runner but the last, the last one's time over its time, in each row that counts.
    ratios: Vec<Vec<f64>>,
}

impl Report {
    pub fn begin(runners: &[Runner]) -> Self {
        let others = &runners[..runners.len() - 1];
        println!(
            "Median wall-clock time, spread and peak memory; then jmpslot's time as a ratio.\n"
        );
        print!("{:<10}", "");
        for name in others.iter().map(Runner::to_string).chain(["jmpslot".into()]) {
            print!("{name:>28}");
        }
        for runner in others {
            print!("{:>13}", format!("/ {runner}"));
        }
        println!();
        Self { ratios: vec![Vec::new(); others.len()] }
    }

    pub fn add(&mut self, workload: &Workload, measurements: &[Measurement]) {
        print!("{:<10}", workload.name);
        for measurement in measurements {
            print!(
                "{:>11.1} ms ±{:>3.0}% {:>3.0} MiB",
                measurement.median_seconds * 1000.0,
                measurement.spread * 100.0,
                measurement.peak_memory as f64 / MEBIBYTE,
            );
        }
        let (last, others) = measurements.split_last().expect("there is a runner");
        for (other, ratios) in others.iter().zip(&mut self.ratios) {
            let ratio = last.median_seconds / other.median_seconds;
            print!("{ratio:>13.2}");
            if workload.in_mean {
                ratios.push(ratio);
            }
        }
        println!();
    }

    pub fn finish(self) {
        if self.ratios.iter().all(Vec::is_empty) {
            return;
        }
        let width = 10 + 28 * (self.ratios.len() + 1);
        print!("{:<width$}", "geometric mean of the programs");
        for ratios in &self.ratios {
            let mean_log = ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64;
            print!("{:>13.2}", mean_log.exp());
        }
        println!();
    }
}
