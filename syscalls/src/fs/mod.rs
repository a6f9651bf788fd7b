//! Files.

pub mod descriptors;

use std::fs::File;
use std::path::PathBuf;

use crate::abi::fs::{AtFlags, Fd};
use crate::abi::{Errno, Result};
use crate::handler::Context;
use crate::user::Str;

/// What a descriptor gives `mmap`.
pub enum Mappable {
    /// `/dev/zero`
    Zeroes,
    /// A regular file that is open for reading.
    File { file: File, path: PathBuf, writable: bool },
}

/// What `fd` gives `mmap`.
pub fn mappable(_cx: &mut Context<'_>, _fd: Fd) -> Result<Mappable> {
    Err(Errno::ENOSYS)
}

/// The guest's path to the executable regular file that `execveat` names.
pub fn executable_path(
    _cx: &mut Context<'_>,
    _dirfd: Fd,
    _path: Str,
    _flags: AtFlags,
) -> Result<PathBuf> {
    Err(Errno::ENOSYS)
}
