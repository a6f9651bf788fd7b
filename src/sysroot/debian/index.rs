//! A suite's `Packages` file, and following dependencies through it.
//!
//! A suite is consistent in itself and nothing is installed, so versions and conflicts in
//! relations are not looked at.

use std::collections::{BTreeMap, HashSet, VecDeque};

use super::control::{Stanza, stanzas};
use super::release::Listed;
use crate::sysroot::error::{Result, SysrootError};

pub struct Entry {
    pub name: String,
    pub version: String,
    pub file: Listed,
    depends: String,
    provides: String,
}

pub struct Index {
    suite: String,
    packages: BTreeMap<String, Entry>,
}

impl Index {
    /// Of two versions of a package the later stands, since the archive lists them in order.
    pub fn parse(suite: &str, text: &str) -> Self {
        let entries = stanzas(text).filter_map(Entry::parse);
        let packages = entries.map(|entry| (entry.name.clone(), entry)).collect();
        Self { suite: suite.into(), packages }
    }

    pub fn has(&self, name: &str) -> bool {
        self.packages.contains_key(name)
    }

    /// The names of the packages that may hold a shared library.
    pub fn libraries(&self) -> impl Iterator<Item = &str> {
        let others = ["-dev", "-doc", "-perl", "-java", "-prof"];
        self.packages.keys().map(String::as_str).filter(move |name| {
            (name.contains("lib") || *name == "musl")
                && !others.iter().any(|end| name.ends_with(end))
        })
    }

    /// The packages named and all that they depend on, in order of name.
    pub fn with_dependencies<'a>(
        &self,
        names: impl Iterator<Item = &'a str>,
    ) -> Result<Vec<&Entry>> {
        let mut choice = Choice::default();
        for name in names {
            choice.add(self.find(name).ok_or_else(|| self.no_package(name))?);
        }
        // A relation with alternatives waits, since a plain one may yet bring one of them in.
        while let Some((entry, relation)) =
            choice.plain.pop_front().or_else(|| choice.with_alternatives.pop_front())
        {
            let mut alternatives = relation.split('|').map(package_name);
            if alternatives.clone().any(|name| choice.offered.contains(name)) {
                continue;
            }
            let found = alternatives.find_map(|name| self.find(name));
            choice.add(found.ok_or_else(|| SysrootError::Unmet {
                suite: self.suite.clone(),
                package: entry.name.clone(),
                relation: relation.into(),
            })?);
        }
        Ok(choice.chosen.into_values().collect())
    }

    /// The package of this name, or else the first that provides it.
    fn find(&self, name: &str) -> Option<&Entry> {
        let provides =
            |entry: &&Entry| relations(&entry.provides).any(|it| package_name(it) == name);
        self.packages.get(name).or_else(|| self.packages.values().find(provides))
    }

    fn no_package(&self, name: &str) -> SysrootError {
        let mut near: Vec<&str> = self.packages.keys().map(String::as_str).collect();
        near.retain(|other| other.starts_with(name) || name.starts_with(other) && other.len() > 3);
        near.sort_by_key(|other| other.len().abs_diff(name.len()));
        near.truncate(5);
        let advice = match near.is_empty() {
            true => "check the name, or try another suite with --suite".into(),
            false => format!("the nearest names are {}", near.join(", ")),
        };
        SysrootError::NoPackage { suite: self.suite.clone(), name: name.into(), advice }
    }
}

impl Entry {
    fn parse(stanza: Stanza) -> Option<Self> {
        let fields: Vec<_> = stanza.fields().collect();
        let get = |wanted| fields.iter().find(|(name, _)| *name == wanted).map(|&(_, value)| value);
        Some(Self {
            name: get("Package")?.into(),
            version: get("Version")?.into(),
            file: Listed::parse(get("Filename")?, get("Size")?, get("SHA256")?)?,
            depends: ["Pre-Depends", "Depends"].map(|name| get(name).unwrap_or_default()).join(","),
            provides: get("Provides").unwrap_or_default().into(),
        })
    }
}

/// The packages chosen so far, and their relations that have yet to be looked at.
#[derive(Default)]
struct Choice<'a> {
    chosen: BTreeMap<&'a str, &'a Entry>,
    /// The names of the chosen packages, and those that they provide.
    offered: HashSet<&'a str>,
    plain: VecDeque<(&'a Entry, &'a str)>,
    with_alternatives: VecDeque<(&'a Entry, &'a str)>,
}

impl<'a> Choice<'a> {
    fn add(&mut self, entry: &'a Entry) {
        if self.chosen.insert(&entry.name, entry).is_some() {
            return;
        }
        self.offered.insert(&entry.name);
        self.offered.extend(relations(&entry.provides).map(package_name));
        for relation in relations(&entry.depends) {
            match relation.contains('|') {
                true => self.with_alternatives.push_back((entry, relation)),
                false => self.plain.push_back((entry, relation)),
            }
        }
    }
}

fn relations(field: &str) -> impl Iterator<Item = &str> {
    field.split(',').map(str::trim).filter(|relation| !relation.is_empty())
}

/// `python3:any (>= 3.11)` gives `python3`.
fn package_name(relation: &str) -> &str {
    relation.trim_start().split([' ', '(', ':', '\n']).next().unwrap_or_default()
}
