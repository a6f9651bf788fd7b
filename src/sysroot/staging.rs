//! Replacing a folder so that, whenever the process dies, the old one or the new one is whole.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use rustix::fs::{CWD, FlockOperation, RenameFlags, flock, renameat_with};
use rustix::io::Errno;

use super::error::{Context, Result, SysrootError};
use super::recipe::{Listener, Progress};

/// A hidden folder beside the target, and the right to change the target.
pub struct Staging {
    target: PathBuf,
    new: PathBuf,
    /// Where the old folder waits for a moment, on a disk that cannot exchange two names.
    old: PathBuf,
    _lock: File,
}

impl Staging {
    /// Waits for other builds, and clears up after any that was killed.
    pub fn begin(target: &Path, progress: Listener) -> Result<Self> {
        let (Some(parent), Some(name)) = (target.parent(), target.file_name()) else {
            return Err(SysrootError::Foreign(target.into()));
        };
        fs::create_dir_all(parent).doing("create", parent)?;
        let lock = File::open(parent).doing("open", parent)?;
        // Some network file systems cannot lock a folder, and must still be usable.
        if flock(&lock, FlockOperation::NonBlockingLockExclusive) == Err(Errno::WOULDBLOCK) {
            progress(Progress::Waiting);
            flock(&lock, FlockOperation::LockExclusive)
                .map_err(io::Error::from)
                .doing("lock", parent)?;
        }
        let beside = |ending: &str| {
            parent.join([".".as_ref(), name, ending.as_ref()].into_iter().collect::<OsString>())
        };
        let (new, old) = (beside(".jmpslot-new"), beside(".jmpslot-old"));
        if old.exists() && !target.exists() {
            fs::rename(&old, target).doing("restore", target)?;
        }
        remove(&old)?;
        remove(&new)?;
        fs::create_dir(&new).doing("create", &new)?;
        Ok(Self { target: target.into(), new, old, _lock: lock })
    }

    /// The empty folder to fill.
    pub fn folder(&self) -> &Path {
        &self.new
    }

    /// Puts the new folder in the target's place.
    pub fn commit(self) -> Result<()> {
        let Self { target, new, old, .. } = &self;
        if !target.exists() {
            return fs::rename(new, target).doing("create", target);
        }
        if renameat_with(CWD, new, CWD, target, RenameFlags::EXCHANGE).is_ok() {
            return Ok(());
        }
        fs::rename(target, old).doing("replace", target)?;
        if let Err(error) = fs::rename(new, target) {
            fs::rename(old, target).doing("restore", target)?;
            return Err(error).doing("replace", target);
        }
        remove(old)
    }

    /// Deletes the target. Its name goes first, so that half a sysroot is never used.
    pub fn remove_old(self) -> Result<()> {
        fs::rename(&self.target, &self.new).doing("remove", &self.target)?;
        remove(&self.new)
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        if let Err(error) = remove(&self.new) {
            log::warn!("{error}");
        }
    }
}

fn remove(folder: &Path) -> Result<()> {
    match fs::remove_dir_all(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        result => result.doing("remove", folder),
    }
}
