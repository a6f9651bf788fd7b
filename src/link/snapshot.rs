//! A report with nothing of one host or one run in it, and its JSON form.
//!
//! People commit these files, so every release reads every earlier version. A new field must be
//! optional; anything else needs a new [`VERSION`]. Fields that a reader does not know are ignored.

use std::collections::BTreeSet;
use std::fmt::{self, Formatter};

use serde::{Deserialize, Serialize};

use super::{Missing, Place, Report};
use crate::text::{Shown, decode};

const FORMAT: &str = "jmpslot-link";
const VERSION: u64 = 1;

/// How a program is linked, with no addresses and no paths of the host's. Its
/// [`Display`](fmt::Display) form is the JSON of `jmpslot link --json`, with one entry on each line.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
pub struct Snapshot {
    pub(super) objects: Vec<Object>,
    pub(super) initialisation: Vec<String>,
    pub(super) versions: BTreeSet<Version>,
    pub(super) missing: BTreeSet<Missing>,
    pub(super) bindings: BTreeSet<Binding>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Object {
    pub name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub path: Option<String>,
    pub found_by: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub needed_by: Option<String>,
    pub needs: Vec<String>,
}

/// A version that `object` defines or, if it is `of` a library, needs.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Version {
    pub object: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub of: Option<String>,
    pub name: String,
}

/// Its value is `offset` bytes from `symbol` in the object `to`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Binding {
    pub from: String,
    pub symbol: String,
    pub version: Option<String>,
    #[serde(rename = "type")]
    pub kind: String,
    pub to: Option<String>,
    pub offset: i32,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ifunc: Option<Place>,
}

/// Why a file is no snapshot. The message completes "FILE …", and says what to do.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SnapshotError {
    /// It is damaged, or something else altogether.
    #[error("is not a snapshot: {0}; make one with `jmpslot link --json PROGRAM`")]
    Invalid(String),
    /// It is of this later version.
    #[error(
        "is a snapshot of version {0}, and this jmpslot reads up to version {VERSION}; install a newer jmpslot, or make the snapshot again with this one"
    )]
    Newer(u64),
}

impl Report {
    /// The part of this that holds on any host, in any folder and at any addresses.
    pub fn snapshot(&self) -> Snapshot {
        let objects = self.objects.iter().map(|object| Object {
            name: object.name.clone(),
            path: object.portable_path.clone(),
            found_by: object.found_by.name().into(),
            needed_by: object.needed_by.clone(),
            needs: object.needs.clone(),
        });
        let versions = self.objects.iter().flat_map(|object| {
            let needed = object.needs_versions.iter().map(|(of, name)| (Some(of.clone()), name));
            let all = needed.chain(object.defines_versions.iter().map(|name| (None, name)));
            all.map(|(of, name)| Version { object: object.name.clone(), of, name: name.clone() })
        });
        let bindings = self.bindings.iter().cloned().map(|binding| {
            let super::Binding { from, symbol, version, kind, to, offset, ifunc, .. } = binding;
            Binding { from, symbol, version, kind, to, offset, ifunc }
        });
        Snapshot {
            objects: objects.collect(),
            initialisation: self.initialisation.clone(),
            versions: versions.collect(),
            missing: self.missing.iter().cloned().collect(),
            bindings: bindings.collect(),
        }
    }
}

impl Snapshot {
    /// Reads the JSON of this or an earlier release, in UTF-8 or UTF-16.
    pub fn parse(bytes: impl AsRef<[u8]>) -> Result<Self, SnapshotError> {
        #[derive(Deserialize)]
        #[serde(expecting = "an object")]
        struct Heading {
            format: Option<String>,
            version: Option<u64>,
        }

        let invalid = |why: &str| SnapshotError::Invalid(Shown(why.as_bytes()).to_string());
        let text = decode(bytes.as_ref());
        if text.trim().is_empty() {
            return Err(invalid("it is empty"));
        }
        let heading: Heading =
            serde_json::from_str(&text).map_err(|error| invalid(&error.to_string()))?;
        match heading.version {
            _ if heading.format.as_deref() != Some(FORMAT) => {
                Err(invalid(&format!("its \"format\" is not \"{FORMAT}\"")))
            }
            None | Some(0) => Err(invalid("it has no \"version\"")),
            Some(version) if version > VERSION => Err(SnapshotError::Newer(version)),
            Some(_) => serde_json::from_str(&text).map_err(|error| invalid(&error.to_string())),
        }
    }
}

impl fmt::Display for Snapshot {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{{\n  \"format\": \"{FORMAT}\",\n  \"version\": {VERSION}")?;
        write_list("objects", &self.objects, f)?;
        write_list("initialisation", &self.initialisation, f)?;
        write_list("versions", &self.versions, f)?;
        write_list("missing", &self.missing, f)?;
        write_list("bindings", &self.bindings, f)?;
        writeln!(f, "\n}}")
    }
}

fn write_list(
    key: &str,
    entries: impl IntoIterator<Item = impl Serialize>,
    f: &mut Formatter<'_>,
) -> fmt::Result {
    write!(f, ",\n  \"{key}\": [")?;
    let mut separator = "";
    for entry in entries {
        write!(f, "{separator}\n    {}", serde_json::to_string(&entry).map_err(|_| fmt::Error)?)?;
        separator = ",";
    }
    f.write_str(if separator.is_empty() { "]" } else { "\n  ]" })
}
