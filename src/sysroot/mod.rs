//! Folders of i386 system libraries, made from Debian's packages with no root, apt or dpkg.
//!
//! ```no_run
//! use jmpslot::sysroot::Recipe;
//!
//! let sysroot = Recipe::new("default").packages(["gcc", "libc6-dev"]).build(|_| {})?;
//! println!("{} packages", sysroot.manifest().packages.len());
//! # Ok::<(), jmpslot::Error>(())
//! ```
//!
//! A sysroot is never changed in place. Each build unpacks every package into a new tree beside
//! the old one, carries the user's own files over, and swaps the two.

pub(crate) mod advice;
mod choice;
pub(crate) mod debian;
mod error;
mod finish;
mod inventory;
mod manifest;
mod places;
mod recipe;
mod staging;
mod tree;

use std::fs;
use std::path::{Path, PathBuf};

pub(crate) use choice::choose;
pub(crate) use error::SysrootError;
pub use manifest::{Manifest, Package};
pub use recipe::{Progress, Recipe};

use crate::Error;
use error::Context;

/// A sysroot that a [`Recipe`] built.
#[derive(Clone, Debug)]
pub struct Sysroot {
    folder: PathBuf,
    manifest: Manifest,
}

impl Sysroot {
    /// Opens a sysroot by its name or, if that has a `/`, its folder.
    pub fn open(name_or_folder: impl AsRef<Path>) -> Result<Self, Error> {
        let name = name_or_folder.as_ref();
        let folder = places::folder_of(name)?;
        match Manifest::read(&folder)? {
            Some(manifest) => Ok(Self { folder, manifest }),
            None if folder.exists() => Err(SysrootError::Foreign(folder).into()),
            None => Err(SysrootError::Absent(name.into()).into()),
        }
    }

    /// The names of the user's sysroots, in order.
    pub fn names() -> Result<Vec<PathBuf>, Error> {
        let Some(store) = places::store().filter(|store| store.exists()) else {
            return Ok(Vec::new());
        };
        let mut names = Vec::new();
        for entry in fs::read_dir(&store).doing("read", &store)? {
            let entry = entry.doing("read", &store)?;
            if entry.path().is_dir() && !entry.file_name().as_encoded_bytes().starts_with(b".") {
                names.push(entry.file_name().into());
            }
        }
        names.sort();
        Ok(names)
    }

    /// The folder that a program would use, given this `-L` or none. `None` means the host's root.
    pub fn chosen(given: Option<&Path>) -> Result<Option<PathBuf>, Error> {
        choose(given)
    }

    /// Deletes a sysroot and all that is in it, even if its manifest is damaged. It refuses any
    /// folder that a [`Recipe`] did not build.
    pub fn remove(name_or_folder: impl AsRef<Path>) -> Result<(), Error> {
        let name = name_or_folder.as_ref();
        let folder = places::folder_of(name)?;
        if !folder.exists() {
            return Err(SysrootError::Absent(name.into()).into());
        }
        if !Manifest::is_in(&folder) {
            return Err(SysrootError::Foreign(folder).into());
        }
        Ok(staging::Staging::begin(&folder, &|_| {})?.remove_old()?)
    }

    /// Where it is on the host.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// What is in it.
    pub fn manifest(&self) -> &Manifest {
        &self.manifest
    }
}
