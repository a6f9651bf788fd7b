//! Runs each variant of each file in `guest-tests/` as a test of its own.

use std::path::Path;
use std::process::ExitCode;

use anyhow::Result;
use jmpslot_testkit::{GuestTest, Jmpslot, Panel};
use libtest_mimic::{Arguments, Trial};

fn main() -> Result<ExitCode> {
    let panel = Panel::from_env(&Jmpslot::locate(env!("CARGO_BIN_EXE_jmpslot"))?)?;
    let cache = Path::new(env!("CARGO_TARGET_TMPDIR"));
    let trial = |test: GuestTest| {
        let panel = panel.clone();
        Trial::test(test.name(), move || {
            (test.check(&panel, cache)).map_err(|error| format!("{error:#}").into())
        })
    };
    let trials = GuestTest::all()?.into_iter().map(trial).collect();
    Ok(libtest_mimic::run(&Arguments::from_args(), trials).exit_code())
}
