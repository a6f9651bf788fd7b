//! The guest's files for a reader outside it. Paths mean what they mean to the guest, but none of
//! its descriptors is used up.

use std::fs::File;
use std::path::{Path, PathBuf};

use super::lookup::{self, Target};
use crate::abi::fs::{AtFlags, Fd, OpenFlags};
use crate::abi::stat::{FileKind, Mode};
use crate::abi::{Errno, Result};
use crate::guest::Guest;
use crate::handler::Context;
use crate::host;
use crate::proc::Node;
use crate::sandbox::Need;
use crate::task::Task;

/// A regular file that is open for reading.
pub enum Readable {
    /// One of the host's.
    File(File),
    /// One of our own `/proc`, as it was when it was opened.
    Text(Vec<u8>),
}

impl Task {
    /// Opens a regular file. Any other kind is refused, since a read might never end.
    pub fn open_to_read(&mut self, guest: &mut dyn Guest, path: &Path) -> Result<Readable> {
        let cx = &mut Context { task: self, guest };
        let target = lookup::find(cx, Fd::CWD, path, AtFlags::empty(), Need::Read)?;
        match (target.status()?.kind(), target) {
            (_, Target::Proc(_, Node::File(text))) => Ok(Readable::Text(text)),
            (FileKind::REG, Target::Host(at)) => {
                Ok(Readable::File(host::fs::open(&at, OpenFlags::empty(), Mode(0))?))
            }
            _ => Err(Errno::EACCES),
        }
    }

    /// What a symbolic link holds.
    pub fn read_link(&mut self, guest: &mut dyn Guest, path: &Path) -> Result<PathBuf> {
        super::names::link_text(&mut Context { task: self, guest }, Fd::CWD, path)
    }
}
