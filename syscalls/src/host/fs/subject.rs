//! The ways to tell the host which file is meant.

use std::fs::File;
use std::os::fd::{AsFd, BorrowedFd};
use std::path::PathBuf;
use std::sync::Arc;

use super::{open, path_of};
use crate::abi::fs::OpenFlags;
use crate::abi::stat::Mode;
use crate::abi::{Errno, Result};

/// A name on the host.
#[derive(Clone)]
pub struct HostPath {
    /// Where a relative path starts, if not in the working directory.
    pub directory: Option<Arc<File>>,
    pub path: PathBuf,
    /// Whether a symbolic link at the end stands for its target.
    pub follow: bool,
    /// Its real path, if a sandbox has found it. The host must then follow no link to it.
    pub confined: Option<PathBuf>,
}

impl HostPath {
    pub fn new(path: PathBuf, follow: bool) -> Self {
        Self { directory: None, path, follow, confined: None }
    }

    pub(super) fn start(&self) -> BorrowedFd<'_> {
        self.directory.as_ref().map_or(rustix::fs::CWD, |directory| directory.as_fd())
    }

    pub(super) fn at_flags(&self) -> rustix::fs::AtFlags {
        if self.follow {
            rustix::fs::AtFlags::empty()
        } else {
            rustix::fs::AtFlags::SYMLINK_NOFOLLOW
        }
    }

    /// The path for a call that has no `*at` form.
    pub fn whole(&self) -> Result<PathBuf> {
        match &self.directory {
            _ if self.confined.is_some() => Err(Errno::EACCES),
            Some(directory) if self.path.is_relative() => Ok(path_of(directory)?.join(&self.path)),
            _ => Ok(self.path.clone()),
        }
    }
}

/// A file, by its name or by a descriptor.
#[derive(Clone)]
pub enum Subject {
    Named(HostPath),
    Open(Arc<File>),
}

impl Subject {
    /// The same file for a call that would follow a link: opened, if a sandbox has found it.
    pub(super) fn settled(&self, flags: OpenFlags) -> Result<Self> {
        match self {
            Self::Named(at) if at.confined.is_some() => {
                let flags = flags | OpenFlags::NONBLOCK | OpenFlags::NOCTTY;
                Ok(Self::Open(open(at, flags, Mode(0))?.into()))
            }
            other => Ok(other.clone()),
        }
    }
}

/// A path that still leads to an open file.
pub fn current_name(file: &File) -> Option<PathBuf> {
    use std::os::unix::fs::MetadataExt;
    let path = path_of(file).ok()?;
    let (named, open) = (path.metadata().ok()?, file.metadata().ok()?);
    ((named.dev(), named.ino()) == (open.dev(), open.ino())).then_some(path)
}
