//! A file's size, and its place on the disk.

use super::io::non_negative;
use super::lookup;
use crate::abi::fs::{AllocateFlags, AtFlags, Fd};
use crate::abi::stat::FileKind;
use crate::abi::{Errno, Result};
use crate::handler::{Context, Wide};
use crate::host::fs as host;
use crate::sandbox::Need;
use crate::user::Str;

pub fn truncate<Len: Into<i64>>(cx: &mut Context<'_>, path: Str, len: Len) -> Result {
    let len = non_negative(len)?;
    let target = lookup::at(cx, Fd::CWD, path, AtFlags::empty(), Need::Write)?;
    let subject = match &target {
        // Through /dev/fd it is the file's permissions that count, and not the descriptor's.
        lookup::Target::Open(file) if !file.opened.writes() => {
            host::Subject::Named(target.host_path()?)
        }
        _ => target.subject()?,
    };
    host::names::truncate(&subject, len as i64)
}

pub fn ftruncate<Len: Into<i64>>(cx: &mut Context<'_>, fd: Fd, len: Len) -> Result {
    let (len, file) = (non_negative(len)?, cx.file(fd)?);
    let host = file.host().filter(|host| host.kind == FileKind::REG && file.opened.writes());
    host::truncate(&host.ok_or(Errno::EINVAL)?.file, len)
}

pub fn fallocate(
    cx: &mut Context<'_>,
    fd: Fd,
    flags: AllocateFlags,
    offset: Wide,
    len: Wide,
) -> Result {
    let file = cx.file(fd)?;
    if offset.0 < 0 || len.0 <= 0 {
        return Err(Errno::EINVAL);
    }
    flags.known().or(Err(Errno::EOPNOTSUPP))?;
    match file.host() {
        _ if !file.opened.writes() => Err(Errno::EBADF),
        _ if offset.0.checked_add(len.0).is_none() => Err(Errno::EFBIG),
        Some(host) if host.kind == FileKind::REG => {
            cx.block(|| host::allocate(&host.file, flags, offset.0 as u64, len.0 as u64))
        }
        Some(host) if host.kind == FileKind::IFO => Err(Errno::ESPIPE),
        _ => Err(Errno::ENODEV),
    }
}

pub fn fsync(cx: &mut Context<'_>, fd: Fd) -> Result {
    let file = cx.file(fd)?;
    let host = file.host().filter(|host| !host.may_block()).ok_or(Errno::EINVAL)?;
    cx.block(|| host::sync(&host.file))
}

pub fn sync_file_range(
    cx: &mut Context<'_>,
    fd: Fd,
    offset: Wide,
    len: Wide,
    flags: u32,
) -> Result {
    const WAIT_BEFORE_WRITE_WAIT_AFTER: u32 = 7;
    if offset.0 < 0 || len.0 < 0 || flags > WAIT_BEFORE_WRITE_WAIT_AFTER {
        return Err(Errno::EINVAL);
    }
    fsync(cx, fd).map_err(|error| if error == Errno::EINVAL { Errno::ESPIPE } else { error })
}

pub fn sync(cx: &mut Context<'_>) -> Result {
    cx.guest.blocking(&mut host::sync_everything);
    Ok(())
}

pub fn syncfs(cx: &mut Context<'_>, fd: Fd) -> Result {
    cx.file(fd)?;
    sync(cx)
}

/// Advice has no effect that a program can see, so it is checked and no more.
pub fn fadvise<Len: Into<i64>>(
    cx: &mut Context<'_>,
    fd: Fd,
    _offset: Wide,
    len: Len,
    advice: u32,
) -> Result {
    const POSIX_FADV_NOREUSE: u32 = 5;
    if cx.file(fd)?.host().is_some_and(|host| host.kind == FileKind::IFO) {
        return Err(Errno::ESPIPE);
    }
    if len.into() < 0 || advice > POSIX_FADV_NOREUSE { Err(Errno::EINVAL) } else { Ok(()) }
}

pub fn readahead(cx: &mut Context<'_>, fd: Fd, _offset: Wide, _len: u32) -> Result {
    let file = cx.readable(fd)?;
    file.host()
        .filter(|host| matches!(host.kind, FileKind::REG | FileKind::BLK))
        .map(drop)
        .ok_or(Errno::EINVAL)
}
