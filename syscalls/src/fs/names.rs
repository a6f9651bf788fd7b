//! Making, removing and renaming directory entries, and reading links.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::file::Object;
use super::lookup::{self, Target};
use crate::abi::fs::{AtFlags, Fd, OpenFlags, RenameFlags, UnlinkFlags};
use crate::abi::stat::{Device, FileKind, Mode};
use crate::abi::{Errno, Result};
use crate::handler::Context;
use crate::host::fs::{self as host, HostPath, names};
use crate::proc::Node;
use crate::sandbox::Need;
use crate::user::{Buffer, Str};

/// The place for a new entry.
fn vacancy(cx: &mut Context<'_>, dirfd: Fd, path: Str) -> Result<HostPath> {
    lookup::entry(cx, dirfd, path).map_err(|error| {
        // `mkdir -p` must hear that a folder is there, even if a sandbox would not let it be made.
        let mut look =
            || lookup::at(cx, dirfd, path, AtFlags::SYMLINK_NOFOLLOW, Need::Look)?.status();
        let exists = error == Errno::EPERM || error == Errno::EACCES && look().is_ok();
        if exists { Errno::EEXIST } else { error }
    })
}

pub fn mkdir(cx: &mut Context<'_>, path: Str, mode: Mode) -> Result {
    mkdirat(cx, Fd::CWD, path, mode)
}

pub fn mkdirat(cx: &mut Context<'_>, dirfd: Fd, path: Str, mode: Mode) -> Result {
    names::make_directory(&vacancy(cx, dirfd, path)?, mode)
}

pub fn mknod(cx: &mut Context<'_>, path: Str, mode: Mode, device: Device) -> Result {
    mknodat(cx, Fd::CWD, path, mode, device)
}

pub fn mknodat(cx: &mut Context<'_>, dirfd: Fd, path: Str, mode: Mode, device: Device) -> Result {
    let at = vacancy(cx, dirfd, path)?;
    match mode.kind() {
        FileKind::UNKNOWN | FileKind::REG => {
            host::open(&at, OpenFlags::CREAT | OpenFlags::EXCL, mode).map(drop)
        }
        FileKind::IFO | FileKind::SOCK | FileKind::CHR | FileKind::BLK => {
            names::make_node(&at, mode, device)
        }
        FileKind::DIR => Err(Errno::EPERM),
        _ => Err(Errno::EINVAL),
    }
}

pub fn rmdir(cx: &mut Context<'_>, path: Str) -> Result {
    unlinkat(cx, Fd::CWD, path, UnlinkFlags::REMOVEDIR)
}

pub fn unlink(cx: &mut Context<'_>, path: Str) -> Result {
    unlinkat(cx, Fd::CWD, path, UnlinkFlags::empty())
}

pub fn unlinkat(cx: &mut Context<'_>, dirfd: Fd, path: Str, flags: UnlinkFlags) -> Result {
    let remove = if flags.known()?.is_empty() { names::unlink } else { names::remove_directory };
    remove(&lookup::entry(cx, dirfd, path)?)
}

pub fn rename(cx: &mut Context<'_>, from: Str, to: Str) -> Result {
    renameat(cx, Fd::CWD, from, Fd::CWD, to)
}

pub fn renameat(cx: &mut Context<'_>, from_dirfd: Fd, from: Str, to_dirfd: Fd, to: Str) -> Result {
    renameat2(cx, from_dirfd, from, to_dirfd, to, RenameFlags::empty())
}

pub fn renameat2(
    cx: &mut Context<'_>,
    from_dirfd: Fd,
    from: Str,
    to_dirfd: Fd,
    to: Str,
    flags: RenameFlags,
) -> Result {
    if flags.known()?.is_all() {
        return Err(Errno::EINVAL);
    }
    names::rename(&lookup::entry(cx, from_dirfd, from)?, &lookup::entry(cx, to_dirfd, to)?, flags)
}

pub fn link(cx: &mut Context<'_>, from: Str, to: Str) -> Result {
    linkat(cx, Fd::CWD, from, Fd::CWD, to, AtFlags::empty())
}

pub fn linkat(
    cx: &mut Context<'_>,
    from_dirfd: Fd,
    from: Str,
    to_dirfd: Fd,
    to: Str,
    flags: AtFlags,
) -> Result {
    let mut flags = flags.only(AtFlags::SYMLINK_FOLLOW | AtFlags::EMPTY_PATH)?;
    flags.set(AtFlags::SYMLINK_NOFOLLOW, !flags.contains(AtFlags::SYMLINK_FOLLOW));
    names::link(
        &lookup::at(cx, from_dirfd, from, flags, Need::Change)?.host_path()?,
        &vacancy(cx, to_dirfd, to)?,
    )
}

pub fn symlink(cx: &mut Context<'_>, target: Str, path: Str) -> Result {
    symlinkat(cx, target, Fd::CWD, path)
}

pub fn symlinkat(cx: &mut Context<'_>, target: Str, dirfd: Fd, path: Str) -> Result {
    let target = target.read_path(cx.guest)?;
    if target.as_os_str().is_empty() {
        return Err(Errno::ENOENT);
    }
    names::symlink(&target, &vacancy(cx, dirfd, path)?)
}

pub fn readlink(cx: &mut Context<'_>, path: Str, buffer: Buffer) -> Result<u32> {
    readlinkat(cx, Fd::CWD, path, buffer)
}

pub fn readlinkat(cx: &mut Context<'_>, dirfd: Fd, path: Str, buffer: Buffer) -> Result<u32> {
    if buffer.len as i32 <= 0 {
        return Err(Errno::EINVAL);
    }
    let path = path.read_path(cx.guest)?;
    let text = link_text(cx, dirfd, &path)?;
    let text = text.as_os_str().as_bytes();
    buffer.fill(cx.guest, &text[..text.len().min(buffer.len as usize)])
}

pub(super) fn link_text(cx: &mut Context<'_>, dirfd: Fd, path: &Path) -> Result<PathBuf> {
    let flags = AtFlags::SYMLINK_NOFOLLOW
        | if dirfd == Fd::CWD { AtFlags::empty() } else { AtFlags::EMPTY_PATH };
    Ok(match lookup::find(cx, dirfd, path, flags, Need::Look)? {
        Target::Host(at) => names::read_link(&at)?,
        Target::Proc(_, Node::Link(text)) => text,
        Target::Proc(_, Node::Descriptor(fd)) => cx.any_file(fd)?.name(cx)?,
        Target::Proc(..) => return Err(Errno::EINVAL),
        Target::Open(file) => match &file.object {
            Object::Place(path) => path.read_link().or(Err(Errno::ENOENT))?,
            _ => return Err(Errno::ENOENT),
        },
    })
}
