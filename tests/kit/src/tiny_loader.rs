//! The loader in `guest-tests/tiny-loader/`, and the faults that it can be told to commit.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::GuestTest;

/// A small dynamic loader for programs with no libc. It is a `PT_INTERP` and a command.
pub struct TinyLoader;

/// A mistake that the tiny loader makes when [`TinyLoader::FAULT_VARIABLE`] names it.
#[derive(Clone, Debug)]
pub struct Fault {
    /// The variable's value.
    pub name: String,
    /// Where it shows: `word`, `slot`, `copy`, `bss`, `permission`, or only in `behaviour`.
    pub shows_in: String,
    /// What goes wrong.
    pub description: String,
}

impl TinyLoader {
    /// The variable of the guest's environment that switches a fault on.
    pub const FAULT_VARIABLE: &str = "TINY_FAULT";

    /// Builds it, unless `cache` already has that build, and returns the file.
    pub fn build(cache: &Path) -> Result<PathBuf> {
        let variants = GuestTest::load(&source("main.c"))?;
        variants.first().context("main.c has no variant")?.build(cache)
    }

    /// The rows of `faults.h`.
    pub fn faults() -> Result<Vec<Fault>> {
        let parse = |row: &str| {
            let (name, rest) = row.split_once(',')?;
            let (shows_in, description) = rest.split_once(',')?;
            let description = description.trim().strip_prefix('"')?.strip_suffix("\")")?.into();
            Some(Fault { name: name.into(), shows_in: shows_in.trim().into(), description })
        };
        (fs::read_to_string(source("faults.h"))?.lines())
            .filter_map(|line| line.strip_prefix("FAULT("))
            .map(|row| parse(row).with_context(|| format!("faults.h has a bad row: {row}")))
            .collect()
    }
}

fn source(name: &str) -> PathBuf {
    crate::repository().join("guest-tests/tiny-loader").join(name)
}
