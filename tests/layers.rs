//! Each module uses only those that its crate's list of layers names before it.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use jmpslot_testkit::repository;

/// The names in the first column of the first table in a file.
fn layers(file: &str) -> Vec<String> {
    let text = fs::read_to_string(repository().join(file)).unwrap();
    let lines = text.lines().map(|line| line.trim_start_matches("//! "));
    let rows = lines.skip_while(|it| !it.starts_with("| `")).map_while(|it| it.split('|').nth(1));
    rows.flat_map(|cell| cell.split('`').skip(1).step_by(2)).map(String::from).collect()
}

fn sources(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => Vec::from_iter(path.extension().filter(|it| *it == "rs").map(|_| path.into())),
    }
}

/// The first name of each path that starts with `crate::`, outside comments and unit tests.
fn used(source: &str) -> BTreeSet<String> {
    let code = source.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let code = String::from_iter(code.lines().filter(|line| !line.trim().starts_with("//")));
    let paths = code.split("crate::").skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(group) => Vec::from_iter(group.split(';').next().unwrap().split(',')),
        None => vec![rest],
    });
    let is_in_name = |it: &char| it.is_alphanumeric() || *it == '_';
    paths.map(|path| path.trim().chars().take_while(is_in_name).collect()).collect()
}

/// Each use of a later module. Files that only tests and fuzzers compile may use any.
fn uses_upward(folder: &str, layers: &[String], unlisted: &[&str]) -> Vec<String> {
    let mut found = Vec::new();
    for entry in fs::read_dir(repository().join(folder)).unwrap() {
        let path = entry.unwrap().path();
        let module = path.file_stem().unwrap().to_str().unwrap();
        if unlisted.contains(&module) {
            continue;
        }
        let place = layers.iter().position(|name| name == module);
        let later = &layers[place.unwrap_or_else(|| panic!("{module} is in no layer")) + 1..];
        for file in sources(&path) {
            if !file.ends_with("tests.rs") && !file.ends_with("fuzz.rs") {
                let names = used(&fs::read_to_string(&file).unwrap());
                let upward = names.iter().filter(|name| later.contains(name));
                found.extend(upward.map(|name| format!("{} uses {name}", file.display())));
            }
        }
    }
    found
}

#[test]
fn the_main_crate_has_no_cycle() {
    let found = uses_upward("src", &layers("docs/architecture.md"), &["lib", "main"]);
    assert!(found.is_empty(), "{found:#?}");
}

#[test]
fn in_the_syscall_crate_only_a_task_names_what_comes_later() {
    let mut found =
        uses_upward("syscalls/src", &layers("syscalls/src/lib.rs"), &["lib", "properties"]);
    found.retain(|line| !line.contains("/task.rs uses"));
    assert!(found.is_empty(), "{found:#?}");
}

#[test]
fn a_use_in_the_wrong_order_is_found() {
    let mut reversed = layers("docs/architecture.md");
    reversed.reverse();
    let found = uses_upward("src", &reversed, &["lib", "main"]);
    assert!(found.iter().any(|line| line.ends_with("machine.rs uses cpu")), "{found:#?}");
}
