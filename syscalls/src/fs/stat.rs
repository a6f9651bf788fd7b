//! The `stat` and `statfs` families. A file's status is kept as a [`Statx`], the widest form.

use super::file::{Object, OpenFile};
use super::lookup::{self, Target};
use crate::abi::fs::{AtFlags, Fd};
use crate::abi::stat::{FileKind, Mode, Statfs64, Statx, StatxMask, StatxTime};
use crate::abi::time::Clock;
use crate::abi::{Errno, PAGE_SIZE, Record, Result};
use crate::handler::Context;
use crate::host;
use crate::sandbox::Need;
use crate::user::{Out, Str};

/// A struct that a `Wide` can be narrowed to, or else fail with `EOVERFLOW`.
pub trait FormOf<Wide>: Record + TryFrom<Wide, Error: Into<Errno>> {
    fn report(to: Out<Self>, cx: &mut Context<'_>, wide: Wide) -> Result {
        to.write(cx.guest, wide.try_into().map_err(Into::into)?)
    }
}

impl<Wide, T: Record + TryFrom<Wide, Error: Into<Errno>>> FormOf<Wide> for T {}

/// The status of a file that is ours alone.
pub fn invented(mode: Mode, inode: u32) -> Statx {
    let (ids, now) = (host::ids(), host::time::now(Clock::REALTIME).unwrap_or_default());
    let now = StatxTime { tv_sec: now.as_secs() as i64, tv_nsec: now.subsec_nanos(), _reserved: 0 };
    Statx {
        stx_mask: StatxMask::BASIC_STATS,
        stx_blksize: 1024,
        stx_nlink: if mode.kind() == FileKind::DIR { 2 } else { 1 },
        stx_uid: ids.euid,
        stx_gid: ids.egid,
        stx_mode: mode,
        stx_ino: inode.into(),
        _atime: now,
        _ctime: now,
        _mtime: now,
        ..Statx::default()
    }
}

pub fn stat<T: FormOf<Statx>>(cx: &mut Context<'_>, path: Str, result: Out<T>) -> Result {
    fstatat(cx, Fd::CWD, path, result, AtFlags::empty())
}

pub fn lstat<T: FormOf<Statx>>(cx: &mut Context<'_>, path: Str, result: Out<T>) -> Result {
    fstatat(cx, Fd::CWD, path, result, AtFlags::SYMLINK_NOFOLLOW)
}

pub fn fstat<T: FormOf<Statx>>(cx: &mut Context<'_>, fd: Fd, result: Out<T>) -> Result {
    let status = cx.any_file(fd)?.status()?;
    T::report(result, cx, status)
}

pub fn fstatat<T: FormOf<Statx>>(
    cx: &mut Context<'_>,
    dirfd: Fd,
    path: Str,
    result: Out<T>,
    flags: AtFlags,
) -> Result {
    flags.only(AtFlags::all() - AtFlags::SYMLINK_FOLLOW)?;
    let target = if path.0.is_null() && flags.contains(AtFlags::EMPTY_PATH) {
        lookup::find(cx, dirfd, "".as_ref(), flags, Need::Look)?
    } else {
        lookup::at(cx, dirfd, path, flags, Need::Look)?
    };
    T::report(result, cx, target.status()?)
}

pub fn statx(
    cx: &mut Context<'_>,
    dirfd: Fd,
    path: Str,
    flags: AtFlags,
    mask: StatxMask,
    result: Out<Statx>,
) -> Result {
    if mask.contains(StatxMask::RESERVED)
        || flags.contains(AtFlags::STATX_FORCE_SYNC | AtFlags::STATX_DONT_SYNC)
    {
        return Err(Errno::EINVAL);
    }
    fstatat(cx, dirfd, path, result, flags)
}

fn file_system(target: &Target) -> Result<Statfs64> {
    const PROC_SUPER_MAGIC: u32 = 0x9fa0;
    const ANON_INODE_FS_MAGIC: u32 = 0x0904_1934;
    let ours = |f_type| {
        Ok(Statfs64 {
            f_type,
            f_bsize: PAGE_SIZE,
            f_frsize: PAGE_SIZE,
            f_namelen: 255,
            ..Statfs64::default()
        })
    };
    match target {
        Target::Proc(..) => ours(PROC_SUPER_MAGIC),
        Target::Open(file) if matches!(**file, OpenFile { object: Object::Proc(_), .. }) => {
            ours(PROC_SUPER_MAGIC)
        }
        Target::Open(file) if matches!(file.object, Object::Emulated(_)) => {
            ours(ANON_INODE_FS_MAGIC)
        }
        _ => host::fs::status::file_system(&target.subject()?),
    }
}

pub fn statfs<T: FormOf<Statfs64>>(cx: &mut Context<'_>, path: Str, result: Out<T>) -> Result {
    let status = file_system(&lookup::at(cx, Fd::CWD, path, AtFlags::empty(), Need::Look)?)?;
    T::report(result, cx, status)
}

pub fn fstatfs<T: FormOf<Statfs64>>(cx: &mut Context<'_>, fd: Fd, result: Out<T>) -> Result {
    let status = file_system(&Target::Open(cx.any_file(fd)?))?;
    T::report(result, cx, status)
}

pub fn statfs64(cx: &mut Context<'_>, path: Str, size: u32, result: Out<Statfs64>) -> Result {
    if size as usize == size_of::<Statfs64>() {
        statfs(cx, path, result)
    } else {
        Err(Errno::EINVAL)
    }
}

pub fn fstatfs64(cx: &mut Context<'_>, fd: Fd, size: u32, result: Out<Statfs64>) -> Result {
    if size as usize == size_of::<Statfs64>() {
        fstatfs(cx, fd, result)
    } else {
        Err(Errno::EINVAL)
    }
}
