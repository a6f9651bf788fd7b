//! Relocatable files that do not link, and what else a program made of them can do.

use anyhow::Result;
use jmpslot_testkit::{Job, Loader, Status};

use crate::{assert_mentions, assert_refused, fixture, run};

fn linking(objects: &[&str]) -> Result<Job> {
    let objects = objects.iter().map(|&name| name.into()).collect();
    Ok(Job { objects, ..fixture("pieces.c")?.remove(0) })
}

#[test]
fn every_undefined_and_duplicate_symbol_is_listed_with_its_file() -> Result<()> {
    let outcome = run(&linking(&["first.o", "second.o"])?, Loader::Builtin)?;
    assert_eq!(outcome.status, Status::Exit(127));
    let without_folders: Vec<_> =
        outcome.stderr.split_whitespace().filter_map(|word| word.rsplit('/').next()).collect();
    let expected = [
        "undefined symbol absent, needed by first.o",
        "undefined symbol absent, needed by second.o",
        "undefined symbol also_absent, needed by second.o",
        "duplicate symbol twice, defined in first.o and in second.o",
        "duplicate symbol also_twice, defined in first.o and in second.o",
        "--object",
    ];
    assert_mentions(&without_folders.join(" "), &expected);
    Ok(())
}

#[test]
fn each_mistake_is_named_with_its_cure() -> Result<()> {
    let cases: [(&[&str], i32, &[&str]); 8] = [
        (&["second.o"], 126, &["neither _start nor main", "--object"]),
        (&["underscore.o"], 126, &["rename its _main to main"]),
        (
            &["narrow.o"],
            126,
            &["narrow.o: entry ", "for .text (R_386_8)", "does not fit in 8 bits"],
        ),
        (&["not_tls.o"], 126, &["opterr, which is not thread-local"]),
        (&["lto.o"], 126, &["without -flto"]),
        (&["first.o", "libhelper.so"], 126, &["libhelper.so is not an object file", "--preload"]),
        (&["libhelper.so", "first.o"], 126, &["is linked already"]),
        (&["first.o", "missing.o"], 127, &["cannot find the object file", "missing.o"]),
    ];
    for (objects, status, parts) in cases {
        assert_refused(&linking(objects)?, status, parts);
    }
    Ok(())
}

#[test]
fn a_preloaded_library_supplies_symbols() -> Result<()> {
    let job = linking(&["library_user.o"])?.with_env("LD_PRELOAD", "$BUILD/libhelper.so");
    assert_eq!(run(&job, Loader::Builtin)?.status, Status::Exit(42));
    Ok(())
}

#[test]
fn a_crash_report_names_the_functions() -> Result<()> {
    let outcome = run(&linking(&["crash.o"])?, Loader::Builtin)?;
    assert_mentions(&outcome.stderr, &["SIGSEGV", " inner+0x", " main+0x", "crash.o"]);
    Ok(())
}
