//! Runs Debian's own i386 programs. `output/NAME` checks a program's result against the kernel's,
//! and `bindings/NAME` checks its lazy bindings against glibc's. `releases/NAME[SUITE]` runs a
//! program on each release of glibc, and `words[SUITE]` checks the relocations of all its programs.
//! `verify/…` checks that the real loaders raise no alarm in `jmpslot verify`.
//! `link[SUITE]` checks `jmpslot link` on them against what glibc logs.

mod alarms;
mod bindings;
mod cases;
mod ld_debug;
mod link;
mod releases;
mod words;

use std::process::ExitCode;

use anyhow::Result;
use jmpslot_testkit::{GLIBC_SUITES, Jmpslot, Panel};
use libtest_mimic::{Arguments, Trial};

fn main() -> Result<ExitCode> {
    let jmpslot = Jmpslot::locate(env!("CARGO_BIN_EXE_jmpslot"))?;
    let panel = Panel::from_env(&jmpslot)?;
    let has_kernel = panel.has_kernel();

    let mut trials = Vec::new();
    let concurrent = cases::CONCURRENT.iter().map(|(name, case)| (*name, case));
    for (name, case) in cases::ALL.iter().map(|case| (case.name(), case)).chain(concurrent) {
        let panel = panel.clone();
        trials.push(trial(format!("output/{name}"), move || {
            panel.check(&case.job()?, &cases::stored_result(name))
        }));
    }
    for case in cases::ALL {
        let jmpslot = jmpslot.clone();
        trials.push(trial(format!("bindings/{}", case.name()), move || {
            bindings::check(&case.job()?, &jmpslot, has_kernel)
        }));
    }
    for case in cases::ALL {
        let jmpslot = jmpslot.clone();
        trials.push(trial(format!("verify/{}", case.name()), move || {
            alarms::at_work(&case.job()?, &jmpslot)
        }));
    }
    for suite in GLIBC_SUITES {
        let verifier = jmpslot.clone();
        trials.push(trial(format!("verify/all[{suite}]"), move || {
            alarms::in_sysroot(suite, &verifier)
        }));
        for case in releases::ALL {
            let panel = panel.clone();
            trials.push(trial(format!("releases/{}[{suite}]", case.0), move || {
                panel.check(&case.job(suite)?, &case.stored_result())
            }));
        }
        let linker = jmpslot.clone();
        trials
            .push(trial(format!("link[{suite}]"), move || link::check(suite, &linker, has_kernel)));
        let jmpslot = jmpslot.clone();
        trials.push(trial(format!("words[{suite}]"), move || words::check(suite, &jmpslot)));
    }
    trials.push(trial("verify/all[musl]".into(), move || alarms::with_musl(&jmpslot)));
    Ok(libtest_mimic::run(&Arguments::from_args(), trials).exit_code())
}

fn trial(name: String, test: impl FnOnce() -> Result<()> + Send + 'static) -> Trial {
    Trial::test(name, || test().map_err(|error| format!("{error:#}").into()))
}
