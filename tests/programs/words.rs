//! Compares every relocated word under the built-in loader with what ld.so writes, for each
//! dynamic program in a sysroot. Both loaders use the same addresses, so the words are equal as they are.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use goblin::elf::Elf;
use jmpslot_testkit::{GuestTest, Jmpslot, Job, Loader, Sysroot, expect_same, repository};

/// libc alone has more relocations than this.
const FEWEST_WORDS: usize = 1000;
const FEWEST_PROGRAMS: usize = 5;

pub fn check(suite: &str, jmpslot: &Jmpslot) -> Result<()> {
    let source = repository().join("tests/programs/fixtures/dump_words.c");
    let dumper = GuestTest::load(&source)?[0].build(Path::new(env!("CARGO_TARGET_TMPDIR")))?;
    let programs = dynamic_programs(suite)?;

    let mut total = 0;
    for path in &programs {
        let job =
            Job::installed_in(suite, &[path])?.with_env("LD_PRELOAD", dumper.to_string_lossy());
        total += compare(&job, jmpslot).with_context(|| path.clone())?;
    }
    let count = programs.len();
    Ok(writeln!(
        std::io::stderr(),
        "{suite}: {total} relocated words of {count} programs are equal"
    )?)
}

/// Returns the number of words.
fn compare(job: &Job, jmpslot: &Jmpslot) -> Result<usize> {
    let dump = |loader| -> Result<String> {
        let outcome = jmpslot.subcommand(&["run", "--bind-now"], loader).run(job)?;
        Ok(String::from_utf8(outcome.succeeded()?.stdout)?)
    };
    let (theirs, ours) = (dump(Loader::Guest)?, dump(Loader::Builtin)?);
    expect_same(("guest", &theirs), ("builtin", &ours))?;
    let words = ours.lines().filter(|line| !line.starts_with('#')).count();
    ensure!(words >= FEWEST_WORDS, "only {words} words were dumped");
    Ok(words)
}

/// The guest paths of a sysroot's dynamic programs.
pub fn dynamic_programs(suite: &str) -> Result<Vec<String>> {
    let sysroot = Sysroot::of_suite(suite)?;
    let mut programs = Vec::new();
    find_programs(sysroot.root(), &mut programs)?;
    ensure!(programs.len() >= FEWEST_PROGRAMS, "found only {programs:?}");
    let inside =
        |program: &PathBuf| Ok(format!("/{}", program.strip_prefix(sysroot.root())?.display()));
    programs.iter().map(inside).collect()
}

/// Adds every file below `folder` that has an interpreter and is no library.
fn find_programs(folder: &Path, programs: &mut Vec<PathBuf>) -> Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let (path, kind) = (entry.path(), entry.file_type()?);
        if kind.is_dir() {
            find_programs(&path, programs)?;
        } else if kind.is_file() {
            let bytes = fs::read(&path)?;
            let is_program = Elf::parse(&bytes)
                .is_ok_and(|elf| elf.interpreter.is_some() && elf.soname.is_none());
            programs.extend(is_program.then_some(path));
        }
    }
    Ok(())
}
