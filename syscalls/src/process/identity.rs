//! The ids of a process, its group and session, and its user.

use crate::abi::process::IdFormat;
use crate::abi::{Errno, Result};
use crate::handler::Context;
use crate::host::identity::{self as host, KEEP, Triple};
use crate::user::{Out, Ptr};

/// `NGROUPS_MAX`
const MOST_GROUPS: u32 = 65536;

fn narrow<I: IdFormat>(id: u32) -> Result<u32> {
    Ok(I::from_id(id).id().unwrap_or(KEEP))
}

fn or_keep(id: impl IdFormat) -> u32 {
    id.id().unwrap_or(KEEP)
}

pub fn getpid(cx: &mut Context<'_>) -> Result<u32> {
    Ok(cx.task.pid)
}

pub fn gettid(cx: &mut Context<'_>) -> Result<u32> {
    Ok(cx.task.tid)
}

pub fn getppid(_: &mut Context<'_>) -> Result<u32> {
    host::getppid()
}

pub fn getpgrp(_: &mut Context<'_>) -> Result<u32> {
    host::getpgid(0)
}

pub fn getpgid(_: &mut Context<'_>, pid: i32) -> Result<u32> {
    host::getpgid(pid)
}

pub fn setpgid(cx: &mut Context<'_>, pid: i32, group: i32) -> Result<u32> {
    let own = [0, cx.task.pid, host::getpgid(0)?];
    let is_ours = |id: i32| own.contains(&(id as u32)) || cx.is_child(id);
    // In another's group it could have a terminal stop them all.
    cx.in_sandbox_only_if(is_ours(pid) && is_ours(group), Errno::EPERM)?;
    host::setpgid(pid, group)
}

pub fn getsid(_: &mut Context<'_>, pid: i32) -> Result<u32> {
    host::getsid(pid)
}

pub fn setsid(_: &mut Context<'_>) -> Result<u32> {
    host::setsid()
}

pub fn getuid<I: IdFormat>(_: &mut Context<'_>) -> Result<u32> {
    narrow::<I>(host::uid())
}

pub fn geteuid<I: IdFormat>(_: &mut Context<'_>) -> Result<u32> {
    narrow::<I>(host::euid())
}

pub fn getgid<I: IdFormat>(_: &mut Context<'_>) -> Result<u32> {
    narrow::<I>(host::gid())
}

pub fn getegid<I: IdFormat>(_: &mut Context<'_>) -> Result<u32> {
    narrow::<I>(host::egid())
}

/// Linux keeps ids for each thread, and a C library makes the same call in all of them. The host
/// changes the whole process at the first, after which it might refuse the rest.
fn change(cx: &Context<'_>, request: Change, apply: impl FnOnce() -> Result) -> Result {
    let mut threads = cx.task.process.threads.lock();
    if let Some((last, callers)) = &mut threads.last_id_change
        && *last == request
        && !callers.contains(&cx.task.tid)
    {
        callers.push(cx.task.tid);
        return Ok(());
    }
    apply()?;
    threads.last_id_change = Some((request, vec![cx.task.tid]));
    Ok(())
}

/// A call that changes ids, by its name and arguments.
pub type Change = (&'static str, Vec<u32>);

pub fn setuid<I: IdFormat>(cx: &mut Context<'_>, id: I) -> Result {
    let id = id.id().ok_or(Errno::EINVAL)?;
    change(cx, ("setuid", vec![id]), || host::setuid(id).map(drop))
}

pub fn setgid<I: IdFormat>(cx: &mut Context<'_>, id: I) -> Result {
    let id = id.id().ok_or(Errno::EINVAL)?;
    change(cx, ("setgid", vec![id]), || host::setgid(id).map(drop))
}

pub fn setreuid<I: IdFormat>(cx: &mut Context<'_>, real: I, effective: I) -> Result {
    let ids = [real, effective].map(or_keep);
    change(cx, ("setreuid", ids.into()), || host::setreuid(ids[0], ids[1]).map(drop))
}

pub fn setregid<I: IdFormat>(cx: &mut Context<'_>, real: I, effective: I) -> Result {
    let ids = [real, effective].map(or_keep);
    change(cx, ("setregid", ids.into()), || host::setregid(ids[0], ids[1]).map(drop))
}

pub fn setresuid<I: IdFormat>(cx: &mut Context<'_>, real: I, effective: I, saved: I) -> Result {
    let ids = [real, effective, saved].map(or_keep);
    change(cx, ("setresuid", ids.into()), || host::set_user_ids(ids))
}

pub fn setresgid<I: IdFormat>(cx: &mut Context<'_>, real: I, effective: I, saved: I) -> Result {
    let ids = [real, effective, saved].map(or_keep);
    change(cx, ("setresgid", ids.into()), || host::set_group_ids(ids))
}

fn write_triple<I: IdFormat>(cx: &mut Context<'_>, places: [Out<I>; 3], ids: Triple) -> Result {
    places.into_iter().zip(ids).try_for_each(|(place, id)| place.write(cx.guest, I::from_id(id)))
}

pub fn getresuid<I: IdFormat>(
    cx: &mut Context<'_>,
    real: Out<I>,
    effective: Out<I>,
    saved: Out<I>,
) -> Result {
    write_triple(cx, [real, effective, saved], host::user_ids())
}

pub fn getresgid<I: IdFormat>(
    cx: &mut Context<'_>,
    real: Out<I>,
    effective: Out<I>,
    saved: Out<I>,
) -> Result {
    write_triple(cx, [real, effective, saved], host::group_ids())
}

pub fn getgroups<I: IdFormat>(cx: &mut Context<'_>, room: i32, list: Out<I>) -> Result<u32> {
    let groups: Vec<_> = host::groups()?.into_iter().map(I::from_id).collect();
    match room {
        0 => {}
        _ if room < groups.len() as i32 => return Err(Errno::EINVAL),
        _ => list.write_array(cx.guest, &groups)?,
    }
    Ok(groups.len() as u32)
}

pub fn setgroups<I: IdFormat>(cx: &mut Context<'_>, count: u32, list: Ptr<I>) -> Result {
    if count > MOST_GROUPS {
        return Err(Errno::EINVAL);
    }
    let groups: Vec<_> =
        list.read_array(cx.guest, count as usize)?.into_iter().map(or_keep).collect();
    change(cx, ("setgroups", groups.clone()), || host::set_groups(&groups))
}
