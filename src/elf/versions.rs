//! Symbol versions: those that an object defines and those that it needs.

use std::collections::BTreeMap;
use std::sync::Arc;

use goblin::elf::dynamic::{DT_VERDEF, DT_VERNEED};
use goblin::elf::symver::{VER_FLG_BASE, VER_FLG_WEAK, VERSYM_HIDDEN, VERSYM_VERSION};
use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::limits::MOST_VERSIONS;
use super::{Dynamic, ElfError, Image, NameBudget};

/// `Elf32_Verdef`.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct Definition {
    pub revision: u16,
    pub flags: u16,
    pub index: u16,
    pub name_count: u16,
    pub hash: u32,
    pub names: u32,
    pub next: u32,
}

/// `Elf32_Verneed`.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct NeededFile {
    pub revision: u16,
    pub count: u16,
    pub file: u32,
    pub versions: u32,
    pub next: u32,
}

/// `Elf32_Vernaux`.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct NeededVersion {
    pub hash: u32,
    pub flags: u16,
    pub index: u16,
    pub name: u32,
    pub next: u32,
}

/// A version.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Version {
    /// Its name, such as `GLIBC_2.0`.
    pub name: Vec<u8>,
    /// The library that must define it, or `None` if this object does.
    pub file: Option<Vec<u8>>,
    /// Whether the object loads without it.
    pub weak: bool,
    /// Whether a definition with no version will not do in its place.
    pub hidden: bool,
}

/// An object's versions, by the index that `DT_VERSYM` uses.
#[derive(Clone, Debug, Default)]
pub struct Versions {
    by_index: BTreeMap<u16, Arc<Version>>,
    has_definitions: bool,
}

impl Versions {
    /// Reads both lists.
    pub fn read(
        dynamic: &Dynamic,
        image: &impl Image,
        mut names: NameBudget,
    ) -> Result<Self, ElfError> {
        let mut by_index = BTreeMap::new();
        let budget = &std::cell::Cell::new(MOST_VERSIONS);
        let endless = || {
            ElfError::PastLimit(format!("a list of more than {MOST_VERSIONS} versions, or a cycle"))
        };
        let walk = |first: Option<u32>, visit: &mut dyn FnMut(u32) -> Result<u32, ElfError>| {
            let mut next = first;
            while let Some(at) = next {
                budget.set(budget.get().checked_sub(1).ok_or_else(endless)?);
                next = Some(visit(at)?).filter(|&step| step != 0).map(|step| at.wrapping_add(step));
            }
            Ok::<_, ElfError>(())
        };

        walk(dynamic.get(DT_VERNEED), &mut |at| {
            let needed: NeededFile = image.get(at)?;
            let file = dynamic.string_at(needed.file, image)?;
            walk(Some(at.wrapping_add(needed.versions)), &mut |at| {
                let entry: NeededVersion = image.get(at)?;
                let version = Version {
                    name: names.spend(dynamic.string_at(entry.name, image)?)?,
                    file: Some(names.spend(file.clone())?),
                    weak: entry.flags & VER_FLG_WEAK != 0,
                    hidden: entry.index & VERSYM_HIDDEN != 0,
                };
                by_index.insert(entry.index & VERSYM_VERSION, Arc::new(version));
                Ok(entry.next)
            })?;
            Ok(needed.next)
        })?;
        walk(dynamic.get(DT_VERDEF), &mut |at| {
            let entry: Definition = image.get(at)?;
            // The base definition names the file, and stands for no version.
            if entry.flags & VER_FLG_BASE == 0 {
                let name = names
                    .spend(dynamic.string_at(image.get(at.wrapping_add(entry.names))?, image)?)?;
                by_index.insert(
                    entry.index & VERSYM_VERSION,
                    Arc::new(Version { name, file: None, weak: false, hidden: false }),
                );
            }
            Ok(entry.next)
        })?;
        Ok(Self { by_index, has_definitions: dynamic.get(DT_VERDEF).is_some() })
    }

    /// The version that a `DT_VERSYM` entry names.
    pub fn get(&self, entry: u16) -> Option<&Arc<Version>> {
        self.by_index.get(&(entry & VERSYM_VERSION))
    }

    /// All versions, defined and needed.
    pub fn iter(&self) -> impl Iterator<Item = &Version> {
        self.by_index.values().map(Arc::as_ref)
    }

    /// The versions that the object defines.
    pub fn defined(&self) -> impl Iterator<Item = &Version> {
        self.iter().filter(|version| version.file.is_none())
    }

    /// Whether the object meets a need for the version `name`. One without versions meets all.
    pub fn provides(&self, name: &[u8]) -> bool {
        !self.has_definitions || self.defined().any(|version| version.name == name)
    }
}
