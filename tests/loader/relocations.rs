//! A relocation that cannot be applied is named, at start-up and through `dlerror`.

use anyhow::Result;
use jmpslot_testkit::{Job, Loader, Program};

use crate::{assert_mentions, assert_refused, built, fixture, run};

/// Each damaged library, and what its error says besides its name and the entry.
const CASES: [(&str, [&str; 2]); 5] = [
    ("unknown", ["(type 200)", "no i386 program or library may use"]),
    ("static", ["(R_386_GOTOFF)", "no i386 program or library may use"]),
    ("symbol", ["(R_386_RELATIVE)", "names symbol 1"]),
    ("outside", ["(R_386_32)", "0x7000000, which is outside the object"]),
    ("readonly", ["(R_386_32)", "lacks DT_TEXTREL"]),
];

#[test]
fn at_start_up_the_program_is_refused() -> Result<()> {
    for job in fixture("broken.c")? {
        for (name, [kind, reason]) in CASES {
            let job = Job { program: Program::Built(built(&job, name)?), ..job.clone() };
            assert_refused(
                &job,
                126,
                &[&format!("lib{name}.so: entry "), "of DT_REL", kind, reason],
            );
        }
    }
    Ok(())
}

#[test]
fn in_dlopen_the_program_lives() -> Result<()> {
    for job in fixture("broken.c")? {
        let args = CASES.map(|(name, _)| format!("lib{name}.so")).into();
        let stdout =
            String::from_utf8(run(&Job { args, ..job }, Loader::Builtin)?.succeeded()?.stdout)?;
        assert_eq!(stdout.lines().count(), CASES.len(), "{stdout}");
        for (line, (name, [kind, reason])) in stdout.lines().zip(CASES) {
            assert_mentions(line, &[&format!("lib{name}.so: entry "), "of DT_REL", kind, reason]);
        }
    }
    Ok(())
}

#[test]
fn auditing_and_profiling_are_left_to_ld_so() -> Result<()> {
    for variable in ["LD_AUDIT", "LD_PROFILE"] {
        let job = fixture("broken.c")?.remove(0).with_env(variable, "libany.so");
        assert_refused(&job, 125, &[variable, "--loader guest"]);
    }
    Ok(())
}
