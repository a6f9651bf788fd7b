//! A damaged file may be refused, or may crash its guest, but never jmpslot.

use std::fs;
use std::time::Duration;

use anyhow::Result;
use jmpslot_testkit::{Jmpslot, Job, Loader, Program, Status};

use crate::{assert_refused, built, fixture, run};

/// How many damaged copies each test runs. `JMPSLOT_DAMAGE_ROUNDS` asks for more.
const ROUNDS: usize = 100;
const WILD_WORDS: [u32; 8] = [0, 1, 3, 0xfff, 0xffff, 0x7fff_ffff, 0x8000_0000, 0xffff_fffc];

/// Runs `program` many times, each with one word of `victim` changed.
fn survives(program: &str, victim: &str) -> Result<()> {
    let mut job = fixture("victim.c")?.remove(0);
    let folder = tempfile::tempdir()?;
    let original = fs::read(built(&job, victim)?)?;
    for name in [program, victim] {
        fs::copy(built(&job, name)?, folder.path().join(name))?;
    }
    job = Job {
        program: Program::Built(folder.path().join(program)),
        timeout: Duration::from_secs(30),
        ..job
    };
    assert_eq!(run(&job, Loader::Builtin)?.status, Status::Exit(3));

    let places: Vec<_> =
        (0..original.len() - 4).step_by(4).filter(|&at| original[at..at + 4] != [0; 4]).collect();
    let rounds =
        std::env::var("JMPSLOT_DAMAGE_ROUNDS").map_or(Ok(ROUNDS), |rounds| rounds.parse())?;
    let link =
        Jmpslot::locate(env!("CARGO_BIN_EXE_jmpslot"))?.subcommand(&["link"], Loader::Builtin);
    let mut changed = 0;
    for round in 0..rounds {
        // A prime stride visits every place before it repeats one.
        let (at, word) = (
            places[round * 7919 % places.len()],
            WILD_WORDS[(round + round / places.len()) % WILD_WORDS.len()],
        );
        let mut bytes = original.clone();
        bytes[at..at + 4].copy_from_slice(&word.to_le_bytes());
        fs::write(folder.path().join(victim), bytes)?;
        let outcome = run(&job, Loader::Builtin)?;
        let is_clean = match outcome.status {
            Status::Exit(_) => !outcome.stderr.contains("panicked"),
            Status::Signal(_) => outcome.stderr.contains("was killed by"),
            Status::TimedOut => false,
        };
        assert!(
            is_clean,
            "with {word:#x} at {at:#x} of {victim}: {}\n{}",
            outcome.status, outcome.stderr
        );
        if round % 3 == 0 {
            let linked = link.run(&job)?;
            let is_clean = matches!(linked.status, Status::Exit(0 | 125..=127));
            assert!(is_clean, "link, with {word:#x} at {at:#x} of {victim}: {}", linked.stderr);
        }
        changed += usize::from(outcome.status != Status::Exit(3));
    }
    assert!(changed > rounds / 10, "only {changed} of {rounds} changes made a difference");
    Ok(())
}

#[test]
fn in_an_object_file() -> Result<()> {
    survives("victim.o", "victim.o")
}

#[test]
fn in_a_library_of_a_program_with_no_libc() -> Result<()> {
    survives("test", "libvictim.so")
}

#[test]
fn in_a_library_that_is_opened() -> Result<()> {
    survives("opener", "libvictim.so")
}

#[test]
fn tables_that_unpack_to_far_more_than_the_file_are_refused() -> Result<()> {
    let job = fixture("swollen.S")?.remove(0);
    for (name, reason) in
        [("names", "far larger than the file"), ("packed", "more words than the file has")]
    {
        let job = Job { program: Program::Built(built(&job, name)?), ..job.clone() };
        assert_refused(&job, 126, &[&format!("lib{name}.so is damaged"), reason]);
    }
    Ok(())
}
