//! Permissions, owners and times.

use super::lookup::{self, Target};
use crate::abi::fs::{Access, AccessFlags, AtFlags, Fd};
use crate::abi::process::IdFormat;
use crate::abi::stat::{FileKind, Mode};
use crate::abi::time::{Time, TimeFormat, Timeval, Utimbuf};
use crate::abi::{Errno, Result};
use crate::handler::Context;
use crate::host::fs::names;
use crate::sandbox::Need;
use crate::user::{Ptr, Str};

/// The flags that say which file a path names.
const NAMING: AtFlags = AtFlags::SYMLINK_NOFOLLOW.union(AtFlags::EMPTY_PATH);

pub fn access(cx: &mut Context<'_>, path: Str, wanted: Access) -> Result {
    faccessat(cx, Fd::CWD, path, wanted)
}

pub fn faccessat(cx: &mut Context<'_>, dirfd: Fd, path: Str, wanted: Access) -> Result {
    faccessat2(cx, dirfd, path, wanted, AccessFlags::empty())
}

pub fn faccessat2(
    cx: &mut Context<'_>,
    dirfd: Fd,
    path: Str,
    wanted: Access,
    flags: AccessFlags,
) -> Result {
    let (wanted, flags) = (wanted.known()?, flags.known()?);
    let need = match wanted {
        _ if wanted.contains(Access::W_OK) => Need::Write,
        _ if wanted.contains(Access::R_OK) => Need::Read,
        _ => Need::Look,
    };
    let naming = AtFlags::from_bits_retain(flags.bits()) & NAMING;
    let target = lookup::at(cx, dirfd, path, naming, need)?;
    if let Ok(at) = target.host_path() {
        return names::access(&at, wanted, flags.contains(AccessFlags::EACCESS));
    }
    // What has no name on the host is this process's own.
    let granted = Access::from_bits_truncate(target.status()?.stx_mode.permissions() >> 6);
    if granted.contains(wanted) { Ok(()) } else { Err(Errno::EACCES) }
}

pub fn umask(_: &mut Context<'_>, mask: Mode) -> Result<u32> {
    Ok(names::swap_umask(mask))
}

pub fn chmod(cx: &mut Context<'_>, path: Str, mode: Mode) -> Result {
    fchmodat(cx, Fd::CWD, path, mode)
}

pub fn fchmod(cx: &mut Context<'_>, fd: Fd, mode: Mode) -> Result {
    names::set_mode(&lookup::to_change(cx, fd)?, cx.safe_mode(mode))
}

pub fn fchmodat(cx: &mut Context<'_>, dirfd: Fd, path: Str, mode: Mode) -> Result {
    fchmodat2(cx, dirfd, path, mode, AtFlags::empty())
}

pub fn fchmodat2(cx: &mut Context<'_>, dirfd: Fd, path: Str, mode: Mode, flags: AtFlags) -> Result {
    let target = lookup::at(cx, dirfd, path, flags.only(NAMING)?, Need::Change)?;
    let may_be_link = !matches!(&target, Target::Host(at) if at.follow);
    if may_be_link && target.status()?.kind() == FileKind::LNK {
        return Err(Errno::EOPNOTSUPP);
    }
    names::set_mode(&target.subject()?, cx.safe_mode(mode))
}

pub fn chown<Id: IdFormat>(cx: &mut Context<'_>, path: Str, user: Id, group: Id) -> Result {
    fchownat(cx, Fd::CWD, path, user, group, AtFlags::empty())
}

pub fn lchown<Id: IdFormat>(cx: &mut Context<'_>, path: Str, user: Id, group: Id) -> Result {
    fchownat(cx, Fd::CWD, path, user, group, AtFlags::SYMLINK_NOFOLLOW)
}

pub fn fchown<Id: IdFormat>(cx: &mut Context<'_>, fd: Fd, user: Id, group: Id) -> Result {
    names::set_owner(&lookup::to_change(cx, fd)?, user.id(), group.id())
}

pub fn fchownat<Id: IdFormat>(
    cx: &mut Context<'_>,
    dirfd: Fd,
    path: Str,
    user: Id,
    group: Id,
    flags: AtFlags,
) -> Result {
    names::set_owner(
        &lookup::at(cx, dirfd, path, flags.only(NAMING)?, Need::Change)?.subject()?,
        user.id(),
        group.id(),
    )
}

pub fn utime(cx: &mut Context<'_>, path: Str, times: Ptr<Utimbuf>) -> Result {
    let widen = |times: Utimbuf| {
        [times.actime, times.modtime]
            .map(|seconds| Time { seconds: seconds.into(), nanoseconds: 0 })
    };
    let times = times.read_optional(cx.guest)?.map(widen);
    set_times(cx, Fd::CWD, path, times, AtFlags::empty())
}

pub fn utimes(cx: &mut Context<'_>, path: Str, times: Ptr<[Timeval; 2]>) -> Result {
    futimesat(cx, Fd::CWD, path, times)
}

pub fn futimesat(cx: &mut Context<'_>, dirfd: Fd, path: Str, times: Ptr<[Timeval; 2]>) -> Result {
    utimensat(cx, dirfd, path, times, AtFlags::empty())
}

pub fn utimensat<T: TimeFormat>(
    cx: &mut Context<'_>,
    dirfd: Fd,
    path: Str,
    times: Ptr<[T; 2]>,
    flags: AtFlags,
) -> Result {
    let times = times.read_optional(cx.guest)?.map(|times| times.map(T::time));
    set_times(cx, dirfd, path, times, flags)
}

fn set_times(
    cx: &mut Context<'_>,
    dirfd: Fd,
    path: Str,
    times: Option<[Time; 2]>,
    flags: AtFlags,
) -> Result {
    let times = times.unwrap_or([Time { seconds: 0, nanoseconds: Time::NOW }; 2]);
    if !times
        .iter()
        .all(|time| time.is_normal() || [Time::NOW, Time::OMIT].contains(&time.nanoseconds))
    {
        return Err(Errno::EINVAL);
    }
    let subject = if path.0.is_null() && dirfd != Fd::CWD {
        flags.only(AtFlags::empty())?;
        lookup::to_change(cx, dirfd)?
    } else {
        lookup::at(cx, dirfd, path, flags.only(NAMING)?, Need::Change)?.subject()?
    };
    names::set_times(&subject, times)
}
