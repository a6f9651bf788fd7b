//! The record of what is in a sysroot, and where it came from.

use std::path::{Path, PathBuf};
use std::{fs, io};

use serde::{Deserialize, Serialize};

use super::error::{Context, Result, SysrootError};
use super::places::RECORDS;

/// Raise it when an older jmpslot would misread a sysroot's records.
pub const FORMAT: u32 = 1;

/// The contents of a sysroot's `.jmpslot/manifest.json`.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[non_exhaustive]
pub struct Manifest {
    /// The version of this file's format.
    pub format: u32,
    /// Debian's code name for the suite.
    pub suite: String,
    /// The mirror's URL, less any user name and password.
    pub mirror: String,
    /// The fingerprint of the key that signed the suite's index.
    pub signed_by: String,
    /// The file of trusted keys, if it was not Debian's.
    pub keyring: Option<PathBuf>,
    /// The packages that were asked for by name.
    pub requested: Vec<String>,
    /// Every package, by name.
    pub packages: Vec<Package>,
}

/// One unpacked package.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[non_exhaustive]
pub struct Package {
    /// Its name.
    pub name: String,
    /// Debian's version of it.
    pub version: String,
    /// The hash of its `.deb` file, in hexadecimal.
    pub sha256: String,
}

impl Manifest {
    pub(super) fn is_in(sysroot: &Path) -> bool {
        path(sysroot).is_file()
    }

    pub(super) fn read(sysroot: &Path) -> Result<Option<Self>> {
        #[derive(Deserialize)]
        struct AnyFormat {
            format: u32,
        }

        if !Self::is_in(sysroot) {
            return Ok(None);
        }
        let path = path(sysroot);
        let json = fs::read(&path).doing("read", &path)?;
        let damaged = |error: serde_json::Error| SysrootError::BadManifest {
            path: path.clone(),
            reason: error.to_string(),
        };
        match serde_json::from_slice(&json).map_err(damaged)? {
            AnyFormat { format } if format > FORMAT => {
                Err(SysrootError::NewerManifest { path, format })
            }
            _ => serde_json::from_slice(&json).map(Some).map_err(damaged),
        }
    }

    pub(super) fn write(&self, sysroot: &Path) -> Result<()> {
        let path = path(sysroot);
        let json = serde_json::to_string_pretty(self).map_err(io::Error::from);
        json.and_then(|json| fs::write(&path, json + "\n")).doing("write", &path)
    }
}

fn path(sysroot: &Path) -> PathBuf {
    sysroot.join(RECORDS).join("manifest.json")
}
