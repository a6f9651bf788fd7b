//! Files and descriptors.
//!
//! A guest descriptor is a slot of [`descriptors::Descriptors`], which points to a
//! [`file::OpenFile`]. That is a host file, a node of our own `/proc`, or one of the objects in
//! [`emulated`]. Every call that takes a path gets its file from [`lookup`].

pub mod attributes;
pub mod control;
pub mod copy;
pub mod descriptors;
pub mod directory;
pub mod emulated;
pub mod file;
pub mod io;
pub mod ioctl;
pub mod lookup;
pub mod names;
pub mod open;
pub mod outside;
pub mod poll;
mod proc_file;
pub mod readiness;
pub mod stat;
pub mod storage;
pub mod xattr;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::file::Object;
use self::lookup::Target;
use crate::abi::fs::{Access, AtFlags, Fd};
use crate::abi::stat::FileKind;
use crate::abi::{Errno, Result};
use crate::handler::Context;
use crate::host;
use crate::sandbox::Need;
use crate::user::Str;

/// What a descriptor gives `mmap`.
pub enum Mappable {
    /// `/dev/zero`
    Zeroes,
    /// A regular file that is open for reading. Closing a copy of it would drop the process's
    /// record locks, so it is the descriptor's own.
    File { file: Arc<File>, path: PathBuf, writable: bool },
}

/// What `fd` gives `mmap`.
pub fn mappable(cx: &mut Context<'_>, fd: Fd) -> Result<Mappable> {
    let open = cx.file(fd)?;
    if !open.opened.reads() {
        return Err(Errno::EACCES);
    }
    match &open.object {
        Object::Host(host) if host.kind == FileKind::REG => Ok(Mappable::File {
            file: host.file.clone(),
            path: open.name(cx)?,
            writable: open.opened.writes(),
        }),
        Object::Host(_) if host::fs::status::is_zero_device(&open.status()?) => {
            Ok(Mappable::Zeroes)
        }
        _ => Err(Errno::ENODEV),
    }
}

/// The guest's path to the executable regular file that `execveat` names.
pub fn executable_path(
    cx: &mut Context<'_>,
    dirfd: Fd,
    path: Str,
    flags: AtFlags,
) -> Result<PathBuf> {
    let given = path.read_path(cx.guest)?;
    let target = lookup::find(cx, dirfd, &given, flags, Need::Read)?;
    match target.status()?.kind() {
        FileKind::REG => {}
        FileKind::LNK => return Err(Errno::ELOOP),
        _ => return Err(Errno::EACCES),
    }
    let at = target.host_path().or(Err(Errno::EACCES))?;
    host::fs::names::access(&at, Access::X_OK, true)?;
    // A script is told the name that it was called by.
    let is_plain = matches!(target, Target::Host(_)) && !lookup::is_special(&given);
    if is_plain && (dirfd == Fd::CWD || Path::is_absolute(&given)) {
        return Ok(given);
    }
    Ok(cx.task.process.paths.to_guest(&at.confined.clone().map_or_else(|| at.whole(), Ok)?))
}
