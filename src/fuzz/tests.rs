use std::fs;
use std::panic::catch_unwind;
use std::path::Path;

use super::*;
use crate::demo;
use crate::trace::EventKind;

#[test]
fn no_input_that_has_shown_a_fault_shows_one() {
    let mut replayed = 0;
    let top = Path::new(env!("CARGO_MANIFEST_DIR")).join("fuzz/regressions");
    for folder in fs::read_dir(top).unwrap().map(Result::unwrap) {
        let target: fn(&[u8]) = match folder.file_name().to_str().unwrap() {
            "elf" => |input| drop(elf(input)),
            "relocatable" => |input| drop(relocatable(input)),
            "snapshot" => |input| drop(snapshot(input)),
            "prototypes" => |input| drop(prototypes(input)),
            "packages" => |input| drop(packages(input)),
            #[cfg(all(target_os = "linux", target_arch = "x86_64"))]
            "syscalls" => |input| drop(syscalls(input)),
            #[cfg(not(all(target_os = "linux", target_arch = "x86_64")))]
            "syscalls" => continue,
            other => panic!("{other} is no target"),
        };
        for file in fs::read_dir(folder.path()).unwrap().map(|file| file.unwrap().path()) {
            let input = fs::read(&file).unwrap();
            assert!(catch_unwind(|| target(&input)).is_ok(), "{}", file.display());
            replayed += 1;
        }
    }
    assert!(replayed > 0);
}

#[test]
fn a_good_program_gets_as_far_as_its_lazy_bindings() {
    let input = bundle::of(&[("demo", demo::FILES[0].1), ("libgreet.so", demo::FILES[1].1)]);
    let is_greet = |it: &EventKind| matches!(it, EventKind::Bind(bind) if bind.symbol == "greet");
    assert!(elf(&input).unwrap().iter().any(is_greet));
}

#[test]
fn good_snapshots_are_compared() {
    let with = |order: &str| {
        format!(
            r#"{{"format": "jmpslot-link", "version": 1, "objects": [], "initialisation": [{order}],
            "versions": [], "missing": [], "bindings": []}}"#
        )
    };
    let (old, new) = (with(r#""a", "b""#), with(r#""b", "a""#));
    let changes = snapshot(&bundle::of(&[("old", old.as_bytes()), ("new", new.as_bytes())]));
    assert_eq!(changes.unwrap().len(), 1);
}

#[test]
fn good_prototypes_show_a_call() {
    let stack = b"\xff\xff\xff\xff\x08\0\x01\0text\0";
    let input = bundle::of(&[("prototypes", b"int f(int, string);"), ("stack", stack)]);
    assert_eq!(prototypes(&input).unwrap(), [["-1", "\"text\""]]);
}

#[test]
fn a_good_index_is_followed() {
    let hash = "0".repeat(64);
    let entry = |name: &str, more: &str| {
        format!("Package: {name}\nVersion: 1\nFilename: a.deb\nSize: 1\nSHA256: {hash}\n{more}\n")
    };
    let index = entry("wanted", "Depends: liba\n") + &entry("liba", "");
    assert_eq!(packages(&bundle::of(&[("Packages", index.as_bytes())])), ["liba wanted"]);
}
