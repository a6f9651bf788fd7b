//! The suite's verdicts on loaders whose behaviour is known.

use std::fs;
use std::path::{Path, PathBuf};

use jmpslot::conform::{Case, Standard, cases};
use jmpslot_testkit::{Sysroot, TinyLoader, repository};

use crate::{BUILTIN, DIRECT, conform, text, tiny_loader};

/// For each of the tiny loader's faults, the case of the rule that it breaks.
const CATCHES: &[(&str, &str)] = &[
    ("addend_dropped", "reloc/32-addend"),
    ("base_added_twice", "reloc/relative"),
    ("pc32_absolute", "reloc/pc32"),
    ("last_relocation_skipped", "table/many"),
    ("relr_off_by_one", "table/relr-bitmap"),
    ("irelative_not_called", "ifunc/irelative"),
    ("ifunc_not_called", "ifunc/glob-dat"),
    ("tls_offset_added", "tls/tpoff"),
    ("weak_not_zero", "lookup/weak-undefined"),
    ("lookup_reversed", "lookup/needed-order"),
    ("depth_first", "lookup/breadth-first"),
    ("own_definition_first", "lookup/program-first"),
    ("preload_last", "lookup/preload"),
    ("version_ignored", "version/old"),
    ("bind_now_ignored", "plt/bind-now-flag"),
    ("slot_not_rebased", "plt/lazy"),
    ("resolver_wrong_symbol", "plt/several"),
    ("resolver_wrong_slot", "plt/slot-written"),
    ("copy_short", "copy/whole"),
    ("copy_from_itself", "copy/word"),
    ("bss_not_zeroed", "segment/bss-tail"),
    ("relro_writable", "segment/relro"),
    ("text_writable", "reloc/text-protected-again"),
    ("resolver_clobbers_ecx", "plt/register-arguments"),
    ("tls_image_not_copied", "tls/program-block"),
    ("init_in_load_order", "init/dependencies-first"),
    ("fini_in_init_order", "init/fini-order"),
];

fn failures(loader: &str) -> PathBuf {
    repository().join("tests/conform/failures").join(format!("{loader}.txt"))
}

fn fails_only_as_listed(loader: &str, interpreter: &Path) {
    let list = failures(loader);
    conform(&[
        "--loader",
        DIRECT,
        "--interpreter",
        text(interpreter),
        "--expected-failures",
        text(&list),
    ])
    .says(0, &[" 0 failed"]);
}

fn of_suite(suite: &str, path: &str) -> PathBuf {
    Sysroot::of_suite(suite).unwrap().host_path(path)
}

#[test]
fn jmpslot_passes_every_case() {
    assert!(cases().len() >= 100);
    conform(&["--loader", BUILTIN]).says(0, &[&format!("{} passed, 0 failed", cases().len())]);
}

#[test]
fn glibc_2_36_fails_only_as_listed() {
    fails_only_as_listed("glibc-2.36", &of_suite("bookworm", "/lib/ld-linux.so.2"));
}

#[test]
fn glibc_2_41_fails_only_as_listed() {
    fails_only_as_listed("glibc-2.41", &of_suite("trixie", "/lib/ld-linux.so.2"));
}

#[test]
fn musl_fails_only_as_listed() {
    fails_only_as_listed("musl", &of_suite("musl", "/lib/ld-musl-i386.so.1"));
}

#[test]
fn the_tiny_loader_fails_only_as_listed() {
    fails_only_as_listed("tiny", &tiny_loader());
}

#[test]
fn the_tiny_loader_also_works_as_a_command() {
    let command = DIRECT.replace("{}", &format!("'{}' {{}}", text(&tiny_loader())));
    conform(&["--loader", &command, "start", "copy", "--skip", "start/dt-debug"]).says(0, &[]);
}

#[test]
fn each_fault_fails_a_case_that_passes_without_it() {
    let (loader, faults) = (tiny_loader(), TinyLoader::faults().unwrap());
    assert!(faults.len() >= 15);
    for fault in faults {
        let row = CATCHES.iter().find(|row| row.0 == fault.name);
        let (_, case) = row.unwrap_or_else(|| panic!("no case is named for {}", fault.name));
        let with = |fault: &str| {
            let command = format!("{}={fault} {DIRECT}", TinyLoader::FAULT_VARIABLE);
            conform(&["--loader", &command, "--interpreter", text(&loader), case])
        };
        with("").says(0, &["1 passed"]);
        let report = with(&fault.name).says(1, &[&format!("FAIL  {case} ")]);
        assert!(!report.stdout.contains("tiny-ld.so:"), "{report:?}");
    }
}

#[test]
fn a_command_that_loads_nothing_passes_nothing() {
    for command in ["true {}", "false {}", "cat {}"] {
        conform(&["--loader", command])
            .says(1, &[&format!("\n0 passed, {} failed", cases().len())]);
    }
}

#[test]
fn the_manual_has_the_table_that_the_lists_give() {
    let (suite, loaders) = (cases(), ["glibc-2.36", "glibc-2.41", "musl", "tiny"]);
    let lists = loaders.map(|loader| fs::read_to_string(failures(loader)).unwrap());
    let row = |title: &str, belongs: &dyn Fn(&Case) -> bool| {
        let own: Vec<_> = suite.iter().filter(|case| belongs(case)).collect();
        let passed = lists.iter().map(|list| {
            let passes = |case: &&&Case| list.lines().all(|line| line != case.name());
            format!(" {} |", own.iter().filter(passes).count())
        });
        format!("| {title} | {0} | {0} |{1}\n", own.len(), passed.collect::<String>())
    };
    let mut groups: Vec<_> = suite.iter().map(Case::group).collect();
    groups.dedup();
    let mut table: String = groups
        .iter()
        .map(|group| row(&format!("`{group}`"), &|case| case.group() == *group))
        .collect();
    for standard in [Standard::Spec, Standard::Gnu] {
        table += &row(&format!("All marked `{standard}`"), &|case| case.standard() == standard);
    }
    table += &row("All", &|_| true);
    let manual = fs::read_to_string(repository().join("docs/conform.md")).unwrap();
    assert!(manual.contains(&table), "docs/conform.md should have:\n{table}");
}
