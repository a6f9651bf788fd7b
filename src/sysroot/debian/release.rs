//! A suite's `Release` file, and the hashes that it and the index give.

use std::fmt;
use std::time::SystemTime;

use sha2::Digest;

use super::control::Stanza;
use crate::sysroot::error::{Result, SysrootError};

/// The index's paths under the suite's folder, best first.
const INDEXES: [&str; 3] =
    ["main/binary-i386/Packages.xz", "main/binary-i386/Packages.gz", "main/binary-i386/Packages"];

/// A SHA-256 hash in lower-case hexadecimal, and so a safe name for a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sha256(String);

impl Sha256 {
    pub fn of(hasher: sha2::Sha256) -> Self {
        Self(format!("{:x}", hasher.finalize()))
    }
}

impl fmt::Display for Sha256 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// A file on the mirror, as a signed index describes it.
#[derive(Debug)]
pub struct Listed {
    pub path: String,
    pub size: u64,
    pub sha256: Sha256,
}

impl Listed {
    pub fn parse(path: &str, size: &str, hash: &str) -> Option<Self> {
        let is_hash = hash.len() == 64 && hash.bytes().all(|digit| digit.is_ascii_hexdigit());
        let is_path = !path.contains(char::is_control) && path.split('/').all(|name| name != "..");
        (is_hash && is_path).then_some(())?;
        Some(Self {
            path: path.into(),
            size: size.parse().ok()?,
            sha256: Sha256(hash.to_lowercase()),
        })
    }
}

pub struct Release {
    /// The code name, which unlike `stable` always means the same release.
    pub suite: String,
    pub signed_by: String,
    pub index: Listed,
}

impl Release {
    /// Reads text whose signature has been checked. It must be about `suite`, and still valid, or
    /// a mirror could pass off another signed file for it.
    pub fn parse(
        text: &str,
        signed_by: String,
        suite: &str,
        url: String,
        allow_expired: bool,
    ) -> Result<Self> {
        let fields = Stanza(text);
        let bad = |reason: String| SysrootError::BadIndex { url: url.clone(), reason };
        let names = [fields.get("Codename"), fields.get("Suite")];
        let name = names.into_iter().flatten().next().unwrap_or("no suite");
        if !names.contains(&Some(suite)) {
            return Err(bad(format!("describes {name}, and not {suite}")));
        }
        if let Some(date) = fields.get("Valid-Until").filter(|_| !allow_expired) {
            let end =
                httpdate::parse_http_date(&date.replace("UTC", "GMT").replace("+0000", "GMT"))
                    .map_err(|_| bad(format!("has a Valid-Until that is no date: {date}")))?;
            if end < SystemTime::now() {
                return Err(SysrootError::Expired { url, date: date.into() });
            }
        }
        let listed = |wanted: &str| {
            fields.get("SHA256")?.lines().find_map(|line| {
                let [hash, size, path] = *line.split_whitespace().collect::<Vec<_>>() else {
                    return None;
                };
                Listed::parse(&format!("dists/{suite}/{path}"), size, hash)
                    .filter(|_| path == wanted)
            })
        };
        let index = INDEXES.into_iter().find_map(listed);
        let index = index.ok_or_else(|| bad("lists no i386 packages".into()))?;
        Ok(Self { suite: name.into(), signed_by, index })
    }
}
