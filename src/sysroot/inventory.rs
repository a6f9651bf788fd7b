//! Telling the files that packages put in a sysroot from the user's, so that a rebuild keeps those.

use std::collections::HashSet;
use std::fs::{self, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::error::{Context, Result};
use super::places::RECORDS;
use super::tree::Tree;
use crate::text::bytes_of;

/// Records every file that is now in the sysroot as a package's.
pub fn write(sysroot: &Path) -> Result<()> {
    let mut list = Vec::new();
    for (path, status) in entries(sysroot)? {
        list.extend(stamp(sysroot, &path, &status));
        list.push(0);
    }
    let records = sysroot.join(RECORDS);
    fs::create_dir(&records).doing("create", &records)?;
    fs::write(file(sysroot), list).doing("write", &records)
}

/// Puts what was added to `old` or changed in it into `new`, and returns the number of files.
pub fn carry_over(old: &Path, new: &mut Tree) -> Result<usize> {
    if !old.exists() {
        return Ok(0);
    }
    let list = match fs::read(file(old)) {
        // With no record, any file may be the user's.
        Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
        list => list.doing("read", &file(old))?,
    };
    let unpacked: HashSet<&[u8]> = list.split(|&byte| byte == 0).collect();
    let mut kept = 0;
    for (path, status) in entries(old)? {
        if unpacked.contains(&*stamp(old, &path, &status)) {
            continue;
        }
        let source = old.join(&path);
        if status.is_dir() {
            new.add_folder(&path).doing("keep", &source)?;
        } else {
            new.adopt(&path, &source).doing("keep", &source)?;
            kept += 1;
        }
    }
    Ok(kept)
}

fn file(sysroot: &Path) -> PathBuf {
    sysroot.join(RECORDS).join("inventory")
}

/// An entry's path, with enough about it to show a change.
fn stamp(root: &Path, path: &Path, status: &Metadata) -> Vec<u8> {
    let state = match root.join(path).read_link() {
        Ok(target) => format!("link {target:?} "),
        Err(_) if status.is_dir() => "folder ".into(),
        Err(_) => format!("file {} {} ", status.len(), status.mtime()),
    };
    [state.as_bytes(), bytes_of(path)].concat()
}

/// All that is under `root` but the records, by relative path, each folder before its contents.
fn entries(root: &Path) -> Result<Vec<(PathBuf, Metadata)>> {
    let mut found = Vec::new();
    let mut folders = vec![PathBuf::new()];
    while let Some(folder) = folders.pop() {
        let on_disk = root.join(&folder);
        for entry in fs::read_dir(&on_disk).doing("read", &on_disk)? {
            let entry = entry.doing("read", &on_disk)?;
            let path = folder.join(entry.file_name());
            if path == Path::new(RECORDS) {
                continue;
            }
            let status = entry.metadata().doing("read", &entry.path())?;
            if status.is_dir() {
                folders.push(path.clone());
            }
            found.push((path, status));
        }
    }
    Ok(found)
}
