//! Where sysroots and downloads are kept.

use std::env;
use std::path::{Path, PathBuf};

use super::error::{Context, Result, SysrootError};
use crate::text::bytes_of;

/// The folder inside a sysroot that holds jmpslot's records of it. No guest path leads there.
pub const RECORDS: &str = ".jmpslot";

/// The folder of named sysroots.
pub fn store() -> Option<PathBuf> {
    Some(users_folder("XDG_DATA_HOME", ".local/share")?.join("jmpslot/sysroots"))
}

/// The folder of downloads, each named by its hash.
pub fn cache() -> Result<PathBuf> {
    let folder = users_folder("XDG_CACHE_HOME", ".cache").ok_or(SysrootError::NoHome)?;
    Ok(folder.join("jmpslot/downloads"))
}

/// The absolute path of a sysroot that need not exist. A link to one stands for its target.
pub fn folder_of(name: &Path) -> Result<PathBuf> {
    let folder = match bytes_of(name) {
        bytes if bytes.contains(&b'/') => name.into(),
        [] | [b'.', ..] => return Err(SysrootError::BadName(name.into())),
        _ => store().ok_or(SysrootError::NoHome)?.join(name),
    };
    let folder = folder.canonicalize().or_else(|_| std::path::absolute(&folder));
    Ok(folder.doing("find", name)?.components().collect())
}

pub fn path_in(variable: &str) -> Option<PathBuf> {
    env::var_os(variable).filter(|value| !value.is_empty()).map(PathBuf::from)
}

fn users_folder(variable: &str, under_home: &str) -> Option<PathBuf> {
    path_in(variable).or_else(|| Some(path_in("HOME")?.join(under_home)))
}
