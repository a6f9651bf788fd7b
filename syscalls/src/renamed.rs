//! The files of a sysroot that are stored under another name, because the disk cannot tell their
//! own from a neighbour's. Linux's headers have both `xt_DSCP.h` and `xt_dscp.h`, for instance.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::{fs, io};

/// Pairs of a path from the sysroot's folder and its stored name, each ended by a zero byte.
const FILE: &str = ".jmpslot/renamed";

/// The stored name for each path that has one.
#[derive(Clone, Debug, Default)]
pub struct Renamed(BTreeMap<PathBuf, OsString>);

impl Renamed {
    /// Records that `path`, which starts in the sysroot's folder, is stored as `name`.
    pub fn insert(&mut self, path: &Path, name: &OsStr) {
        self.0.insert(path.into(), name.into());
    }

    /// Saves the list in a sysroot.
    pub fn write(&self, sysroot: &Path) -> io::Result<()> {
        let words = self.0.iter().flat_map(|(path, name)| [path.as_os_str(), name]);
        let bytes: Vec<&[u8]> = words.flat_map(|word| [word.as_bytes(), b"\0"]).collect();
        fs::write(sysroot.join(FILE), bytes.concat())
    }

    pub(crate) fn read(sysroot: &Path) -> Self {
        let bytes = fs::read(sysroot.join(FILE)).unwrap_or_default();
        let words: Vec<_> = bytes.split(|&byte| byte == 0).map(OsStr::from_bytes).collect();
        Self(words.chunks_exact(2).map(|pair| (pair[0].into(), pair[1].into())).collect())
    }

    /// Gives a path in `sysroot` its stored last name.
    pub(crate) fn apply(&self, sysroot: &Path, host: &mut PathBuf) {
        if !self.0.is_empty()
            && let Some(name) = host.strip_prefix(sysroot).ok().and_then(|path| self.0.get(path))
        {
            host.set_file_name(name);
        }
    }
}
