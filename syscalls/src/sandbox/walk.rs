//! Taking a path one name at a time, with no link left for the host to follow.
//!
//! To check a path and then give it to the host would leave a moment in which another process of
//! the guest's could swap a folder for a link. So each folder that might change is held open, and
//! the next name is looked up in that.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::abi::fs::{MAX_LINKS, OpenFlags, PATH_MAX};
use crate::abi::stat::{FileKind, Mode};
use crate::abi::{Errno, Result};
use crate::host::fs::status::status;
use crate::host::fs::{self as host, HostPath, Subject};

/// How a folder on the way is to be passed.
#[derive(PartialEq)]
pub enum Passage {
    /// By its name, which no guest can change.
    Fixed,
    /// By a descriptor.
    Changeable,
}

pub struct Found {
    pub at: HostPath,
    /// Its path with no link, `.` or `..`.
    pub real: PathBuf,
    /// `None` if only its folder exists.
    pub kind: Option<FileKind>,
}

pub fn wants_directory(path: &Path) -> bool {
    path.as_os_str().as_bytes().ends_with(b"/")
}

/// Last first. `Path::components` would drop a `.` at the end.
fn names_reversed(path: &Path) -> impl Iterator<Item = OsString> {
    let names = path.as_os_str().as_bytes().rsplit(|&byte| byte == b'/');
    names.filter(|name| !name.is_empty()).map(|name| OsStr::from_bytes(name).into())
}

/// Walks an absolute path. `admit` is given the real path of each name before the host is asked about it.
pub fn walk(
    path: &Path,
    follow: bool,
    mut admit: impl FnMut(&Path) -> Result<Passage>,
) -> Result<Found> {
    if !path.is_absolute() {
        return Err(Errno::ENOENT);
    }
    let (mut names, mut links) = (Vec::from_iter(names_reversed(path)), 0);
    // One folder for each name in `here`.
    let (mut here, mut folders) = (PathBuf::from("/"), Vec::<Option<Arc<File>>>::new());
    let place = |folders: &[Option<Arc<File>>], name: &OsStr, real: &Path| {
        let directory = folders.last().cloned().flatten();
        let path = if directory.is_some() { name.into() } else { real.into() };
        HostPath { directory, path, follow: false, confined: Some(real.into()) }
    };
    while let Some(name) = names.pop() {
        if name == "." {
            continue;
        }
        if name == ".." {
            here.pop();
            folders.pop();
            continue;
        }
        let (real, is_last) = (here.join(&name), names.is_empty());
        // This also bounds how many folders are open at once.
        if real.as_os_str().len() >= PATH_MAX {
            return Err(Errno::ENAMETOOLONG);
        }
        let (passage, at) = (admit(&real)?, place(&folders, &name, &real));
        match status(&Subject::Named(at.clone())).map(|status| status.kind()) {
            Ok(FileKind::LNK) if follow || !is_last => {
                links += 1;
                if links > MAX_LINKS {
                    return Err(Errno::ELOOP);
                }
                let target = host::names::read_link(&at)?;
                if target.is_absolute() {
                    (here, folders) = ("/".into(), Vec::new());
                }
                names.extend(names_reversed(&target));
            }
            Ok(FileKind::DIR) if !is_last => {
                let open = || host::open(&at, OpenFlags::DIRECTORY, Mode(0)).map(Arc::new);
                folders.push((passage == Passage::Changeable).then(open).transpose()?);
                here = real;
            }
            Ok(kind) if kind != FileKind::DIR && (!is_last || wants_directory(path)) => {
                return Err(Errno::ENOTDIR);
            }
            Ok(kind) => return Ok(Found { at, real, kind: Some(kind) }),
            Err(Errno::ENOENT) if is_last => return Ok(Found { at, real, kind: None }),
            Err(error) => return Err(error),
        }
    }
    Ok(Found { at: place(&folders, ".".as_ref(), &here), real: here, kind: Some(FileKind::DIR) })
}
