//! What a guest that is not trusted may do. All of it is our own checking, so it is the same on
//! every host, and it holds across `fork` and `execve` as the rest of a process's state does.
//!
//! - A call is closed unless its row in the table says `safe`. A handler is safe if it reaches
//!   nothing outside the guest, or only through the checks of this module and of
//!   [`crate::confinement`].
//! - Every path is taken by [`walk`], which follows links itself and gives the host a name in a
//!   folder that is already open. No other process can then put a link in the way.
//! - Signals go only to [`children`].
//! - No socket gets an address, and no descriptor comes or goes in a message.

pub mod children;
mod walk;

use std::collections::BTreeSet;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use crate::abi::fs::OpenFlags;
use crate::abi::stat::{FileKind, Mode};
use crate::abi::{Errno, Result};
use crate::host::errno::to_io_error;
use crate::host::fs::{self as host, HostPath};
use walk::{Passage, walk};

/// The devices that hold nothing of anybody's.
const HARMLESS_DEVICES: [&str; 5] =
    ["/dev/null", "/dev/zero", "/dev/full", "/dev/random", "/dev/urandom"];
/// On the host these show jmpslot and other processes, so no grant covers them.
const NEVER_GRANTED: [&str; 2] = ["/proc", "/dev/fd"];

/// What a call is to do with a file. A grant of one is a grant of those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Need {
    /// Learn its status, read it as a link, or make it the working directory.
    Look,
    Read,
    Write,
    /// Change its mode, owner or times, or give it another name.
    Change,
    /// Make, remove or rename it, which changes its folder.
    Entry,
}

impl Need {
    pub fn to_open(flags: OpenFlags) -> Self {
        let changes = OpenFlags::WRONLY | OpenFlags::RDWR | OpenFlags::CREAT | OpenFlags::TRUNC;
        if flags.intersects(changes) { Self::Write } else { Self::Read }
    }
}

/// The host's files that a guest may use.
#[derive(Debug, PartialEq, Eq)]
pub struct Sandbox {
    /// Files and folders by their real paths, each with the most that may be done there.
    grants: Vec<(PathBuf, Need)>,
    /// The folders and links that lead to them, which may only be looked at.
    ways: BTreeSet<PathBuf>,
}

impl Default for Sandbox {
    /// Only the harmless devices, and the way to the working directory.
    fn default() -> Self {
        let mut sandbox = Self { grants: Vec::new(), ways: ["/".into(), "/proc".into()].into() };
        // A host need not have them all, nor a working directory.
        for device in HARMLESS_DEVICES {
            let _ = sandbox.grant(device.as_ref(), Need::Write);
        }
        let _ = sandbox.pave(".".as_ref());
        sandbox
    }
}

impl Sandbox {
    /// Lets the guest read a file of the host's, or a folder and all that is in it.
    pub fn allow_read(&mut self, path: &Path) -> io::Result<()> {
        self.grant(path, Need::Read)
    }

    /// Lets it read and change one.
    pub fn allow_write(&mut self, path: &Path) -> io::Result<()> {
        self.grant(path, Need::Change)
    }

    fn grant(&mut self, path: &Path, most: Need) -> io::Result<()> {
        let real = path.canonicalize()?;
        if is_never_granted(&real) {
            return Err(io::Error::other("it shows the host's processes"));
        }
        self.pave(path)?;
        self.pave(&real)?;
        self.grants.push((real, most));
        Ok(())
    }

    fn pave(&mut self, path: &Path) -> io::Result<()> {
        let walked = walk(&std::path::absolute(path)?, true, |step| {
            self.ways.insert(step.into());
            Ok(Passage::Fixed)
        });
        walked.map(drop).map_err(to_io_error)
    }

    /// Whether a real path is within a grant that meets `need`.
    fn grants(&self, real: &Path, need: Need) -> bool {
        match need {
            Need::Entry => real.parent().is_some_and(|folder| self.grants(folder, Need::Change)),
            _ if is_never_granted(real) => false,
            _ => self.grants.iter().any(|(root, most)| *most >= need && real.starts_with(root)),
        }
    }

    /// The file at an absolute path of the host's, which need not exist. Whatever is out of bounds
    /// gives `EACCES`, whether it exists or not.
    pub(crate) fn reach(&self, path: &Path, follow: bool, need: Need) -> Result<HostPath> {
        // A slash at the end makes a lookup follow a link, but not `rmdir` or `rename`.
        let follow = follow || need != Need::Entry && walk::wants_directory(path);
        let found = walk(path, follow, |step| match self.grants(step, Need::Read) {
            true => Ok(Passage::Changeable),
            false => self.ways.contains(step).then_some(Passage::Fixed).ok_or(Errno::EACCES),
        })?;
        let is_named_device = || self.grants.iter().any(|(root, _)| *root == found.real);
        let is_allowed = match found.kind {
            _ if need == Need::Look => true,
            Some(FileKind::CHR | FileKind::BLK) if !is_named_device() => false,
            _ => self.grants(&found.real, need),
        };
        // A sysroot that has served as a chroot may have one mounted in it.
        let is_in_proc = found.at.directory.as_deref().is_some_and(host::is_process_file_system);
        (is_allowed && !is_in_proc).then_some(found.at).ok_or(Errno::EACCES)
    }

    /// Opens the file at an absolute path of the host's, and never waits.
    pub fn open(&self, path: &Path, writable: bool) -> io::Result<File> {
        let access = if writable { OpenFlags::RDWR } else { OpenFlags::empty() };
        let flags = access | OpenFlags::NONBLOCK | OpenFlags::NOCTTY;
        let opened = self
            .reach(path, true, Need::to_open(flags))
            .and_then(|at| host::open(&at, flags, Mode(0)));
        opened.map_err(to_io_error)
    }

    /// Whether an open file lies, or lay, within a grant that meets `need`.
    pub(crate) fn covers(&self, file: &File, need: Need) -> bool {
        host::path_of(file).is_ok_and(|real| self.grants(&real, need))
    }
}

fn is_never_granted(real: &Path) -> bool {
    // A Mac's disk ignores case.
    let real = PathBuf::from(real.as_os_str().to_ascii_lowercase());
    NEVER_GRANTED.iter().any(|folder| real.starts_with(folder))
}
