//! Checks the table, and that `docs/syscalls.md` is what the table says.

use std::fmt::Write;
use std::path::Path;

use super::names::NAMES;
use super::{all_rows, name, row};
use crate::abi::number;

#[test]
fn each_row_has_the_number_that_linux_gives_its_name() {
    for own in all_rows() {
        assert_eq!(name(own.number), Some(own.name));
        assert_eq!(
            all_rows().filter(|other| other.number == own.number).count(),
            1,
            "{}",
            own.name
        );
    }
}

#[test]
fn the_numbers_that_the_machine_knows_are_those_of_their_calls() {
    let names =
        |numbers: &[u32]| Vec::from_iter(numbers.iter().filter_map(|&it| name(it))).join(" ");
    assert_eq!(names(&[number::OPEN, number::OPENAT]), "open openat");
    assert_eq!(names(&number::TRUNCATES), "truncate ftruncate truncate64 ftruncate64");
    assert_eq!(names(&number::REMAPS), "mmap munmap mprotect mremap mmap2");
}

#[test]
fn the_manual_matches_the_table() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/syscalls.md");
    if std::env::var_os("JMPSLOT_BLESS").is_some() {
        std::fs::write(&path, manual()).unwrap();
    }
    let stored = std::fs::read_to_string(path).unwrap();
    assert!(stored == manual(), "run `JMPSLOT_BLESS=1 cargo test -p jmpslot-syscalls manual`");
}

fn manual() -> String {
    let partly = all_rows().filter(|row| !row.missing.is_empty()).count();
    let mut text = format!(
        "# System calls\n\n\
         Of the {} i386 system calls of Linux 6.18, {} are supported and {partly} partly. The other {} fail with\n\
         `ENOSYS`, which `--strace` and `JMPSLOT_LOG=info` show.\n\n\
         This page is generated from `syscalls/src/table/` by `JMPSLOT_BLESS=1 cargo test -p jmpslot-syscalls manual`.\n\n\
         | Number | Call | Supported | In [the sandbox](sandbox.md) | What is missing |\n|--:|---|---|---|---|\n",
        NAMES.len(),
        all_rows().count() - partly,
        NAMES.len() - all_rows().count(),
    );
    for &(number, name) in NAMES {
        let (state, missing) = match row(number).map(|row| row.missing) {
            None => ("no", ""),
            Some("") => ("yes", ""),
            Some(missing) => ("partly", missing),
        };
        let safe = row(number).map_or("", |row| if row.is_safe { "yes" } else { "no" });
        writeln!(text, "| {number} | `{name}` | {state} | {safe} | {missing} |").unwrap();
    }
    text
}
