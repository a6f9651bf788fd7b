//! Checks that every runner gives the result that is stored from the kernel.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::{env, fs};

use anyhow::{Context, Result, bail, ensure};

use crate::{Jmpslot, Job, Loader, Runner, Status, expect_same};

/// Whether `JMPSLOT_BLESS=1` asks for stored files to be rewritten.
pub fn blessing() -> bool {
    env::var_os("JMPSLOT_BLESS").is_some_and(|value| value == "1")
}

/// The runners that must agree.
#[derive(Clone, Debug)]
pub struct Panel(Vec<Runner>);

impl Panel {
    /// The runners named in `JMPSLOT_TEST_RUNNERS`, or else both loaders and, where the host has
    /// one that can run i386 programs, the kernel.
    pub fn from_env(jmpslot: &Jmpslot) -> Result<Self> {
        let default = match Runner::HOST_HAS_KERNEL {
            true => "kernel,builtin,guest",
            false => "builtin,guest",
        };
        let names = env::var("JMPSLOT_TEST_RUNNERS").unwrap_or_else(|_| default.into());
        let runners = names.split(',').map(|name| match name {
            "kernel" => Ok(Runner::Kernel),
            "builtin" => Ok(jmpslot.run(Loader::Builtin)),
            "guest" => Ok(jmpslot.run(Loader::Guest)),
            "unicorn" | "eager" => Ok(jmpslot.with_cpu(name)),
            "qemu-i386" => Ok(Runner::Qemu),
            _ => bail!("JMPSLOT_TEST_RUNNERS: {name:?} is not kernel, builtin, guest, unicorn, eager or qemu-i386"),
        });
        let panel = Self(runners.collect::<Result<_>>()?);
        ensure!(
            panel.has_kernel() || !blessing(),
            "JMPSLOT_BLESS stores the kernel's results, and the kernel is not among the runners"
        );
        Ok(panel)
    }

    /// Whether the kernel is one of them.
    pub fn has_kernel(&self) -> bool {
        self.0.iter().any(|runner| matches!(runner, Runner::Kernel))
    }

    /// The same panel less every runner that leaves loading to the guest's ld.so.
    pub fn builtin_only(&self) -> Self {
        let mut runners = self.0.clone();
        runners.retain(
            |runner| matches!(runner, Runner::Jmpslot { loader, .. } if *loader == Loader::Builtin),
        );
        Self(runners)
    }

    /// Runs `job` on each runner, and reports all whose transcript is not the one in `stored`.
    pub fn check(&self, job: &Job, stored: &Path) -> Result<()> {
        if blessing() && self.has_kernel() {
            store_kernel_result(job, stored)?;
        }
        let expected = fs::read_to_string(stored).with_context(|| {
            format!("cannot read {}; JMPSLOT_BLESS=1 writes it", stored.display())
        })?;
        let mut failures = Vec::new();
        for runner in &self.0 {
            let outcome = runner.run(job)?;
            let actual = outcome.transcript();
            if let Err(diff) = expect_same(("stored", &expected), (&runner.to_string(), &actual)) {
                failures.push(format!("{diff}{}", outcome.stderr));
            }
        }
        ensure!(failures.is_empty(), "\n{}", failures.join("\n"));
        Ok(())
    }
}

/// Writes each file only once, so that the variants which share it must still agree.
fn store_kernel_result(job: &Job, stored: &Path) -> Result<()> {
    static WRITTEN: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());
    let mut written = WRITTEN.lock().expect("storing does not panic");
    if written.contains(stored) {
        return Ok(());
    }
    let outcome = Runner::Kernel.run(job)?;
    let transcript = outcome.transcript();
    let failed = transcript.lines().any(|line| line.starts_with("FAILED:"));
    ensure!(
        !failed && outcome.status != Status::TimedOut,
        "the test fails on the kernel:\n{transcript}{}",
        outcome.stderr
    );
    fs::write(stored, transcript)?;
    written.insert(stored.into());
    Ok(())
}
