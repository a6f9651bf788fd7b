//! `execve`. The machine loads an i386 program itself; any other is the host's to run.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::clone::report_to_vfork_parent;
use crate::abi::fs::{Access, AtFlags, Fd};
use crate::abi::stat::FileKind;
use crate::abi::{Errno, Result};
use crate::fs::lookup::{self, Target};
use crate::handler::Context;
use crate::host;
use crate::sandbox::Need;
use crate::task::{Exec, Outcome};
use crate::user::{Str, StrArray};

/// Linux's limits on one string with its NUL, and on all of them under any stack limit.
const LONGEST_STRING: usize = 128 << 10;
const MOST_BYTES: usize = 6 << 20;

pub fn execve(cx: &mut Context<'_>, path: Str, args: StrArray, env: StrArray) -> Result<Outcome> {
    execveat(cx, Fd::CWD, path, args, env, AtFlags::empty())
}

pub fn execveat(
    cx: &mut Context<'_>,
    dirfd: Fd,
    path: Str,
    args: StrArray,
    env: StrArray,
    flags: AtFlags,
) -> Result<Outcome> {
    let path = executable_path(
        cx,
        dirfd,
        path,
        flags.only(AtFlags::EMPTY_PATH | AtFlags::SYMLINK_NOFOLLOW)?,
    )?;
    let mut room = MOST_BYTES;
    let mut read = |array: StrArray| -> Result<Vec<OsString>> {
        let read_one = |string: Result<Str>| {
            let text = string?.read(cx.guest, LONGEST_STRING, Errno::E2BIG)?;
            room = room.checked_sub(text.len() + 1 + size_of::<u32>()).ok_or(Errno::E2BIG)?;
            Ok(text)
        };
        array.iter(cx.guest).map(read_one).collect()
    };
    Ok(Outcome::Exec(Exec { path, args: read(args)?, env: read(env)? }))
}

/// The guest's path to the executable regular file that `execveat` names.
fn executable_path(cx: &mut Context<'_>, dirfd: Fd, path: Str, flags: AtFlags) -> Result<PathBuf> {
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

pub fn exec_host(cx: &mut Context<'_>, exec: &Exec) -> Errno {
    if cx.sandbox().is_some() {
        return Errno::EACCES;
    }
    report_to_vfork_parent(cx);
    let (process, tid) = (&cx.task.process, cx.task.tid);
    let descriptors = process.descriptors.lock().for_host_exec();
    // The courier's pipe may be renumbered below, so it must not run.
    let mut signals = cx.task.signals.lock();
    let mut ours = Vec::new();
    let error = host::exec::exec(
        &process.paths.to_host(&exec.path),
        &exec.args,
        &exec.env,
        &descriptors,
        || {
            signals.disown_host(tid);
            ours = process.limits.lock().impose();
        },
    );
    for (resource, limit) in ours {
        let _ = host::resources::set_limit(resource, limit);
    }
    signals.own_host(tid);
    error
}
