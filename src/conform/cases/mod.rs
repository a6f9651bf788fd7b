//! The suite, with a file for each group.
//!
//! A case is a name, a rule and a program with its libraries. Keep each to its one rule: call other
//! objects through the GOT, and leave the default hash table and search path alone. glibc is the
//! oracle, so `tests/conform/` fails if it breaks a rule and is not listed as doing so.

mod copy;
mod hash;
mod ifunc;
mod init;
mod lookup;
mod plt;
mod refuse;
mod reloc;
mod search;
mod segment;
mod start;
mod table;
mod tls;
mod version;

use goblin::elf::dynamic::DT_INIT;

use super::Case;
use super::case::{gnu, spec};
use super::forge::*;

const A: &str = "liba.so";
const B: &str = "libb.so";
const C: &str = "libc1.so";

/// Offsets in the file header.
const E_TYPE: usize = 16;
const E_MACHINE: usize = 18;
const E_VERSION: usize = 20;
const E_PHOFF: usize = 28;
const E_SHOFF: usize = 32;
const E_PHENTSIZE: usize = 42;
const E_PHNUM: usize = 44;
const E_SHNUM: usize = 48;

/// Every case, from the simplest group to the most demanding.
pub fn cases() -> Vec<Case> {
    let groups = [
        start::cases,
        reloc::cases,
        table::cases,
        copy::cases,
        plt::cases,
        lookup::cases,
        hash::cases,
        version::cases,
        search::cases,
        segment::cases,
        init::cases,
        ifunc::cases,
        tls::cases,
        refuse::cases,
    ];
    groups.into_iter().flat_map(|group| group()).collect()
}

/// A library with the variable `v`, which holds 42.
fn owner_of_v() -> Object {
    library(A).variable("v", 42).function("find_v", [give(address("v"))])
}

/// Where that library's own code finds `v`, with no relocation.
fn true_v() -> Value {
    got("find_v").call()
}

/// A library whose function `f` says where it is from.
fn with_f(path: &str) -> Object {
    library(path).announces("f")
}

/// A library whose `DT_INIT` says where it is from.
fn initialised(path: &str) -> Object {
    library(path).announces("init").tag(DT_INIT, address("init"))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn every_case_has_a_name_of_its_own_and_a_run() {
        let (suite, mut names) = (cases(), BTreeSet::new());
        for case in &suite {
            assert!(names.insert(case.name()), "{} is there twice", case.name());
            assert!(case.each_run().next().is_some(), "{} runs nothing", case.name());
        }
    }
}
