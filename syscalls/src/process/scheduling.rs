//! Priorities, policies and CPUs. Every thread has the ordinary policy.

use std::time::Duration;

use crate::abi::process::{Policy, PriorityOf};
use crate::abi::time::TimeFormat;
use crate::abi::{Errno, Result};
use crate::handler::Context;
use crate::host::resources::{self, cpu_count};
use crate::host::signal;
use crate::user::{Buffer, Out, Ptr};

/// `getpriority` returns this less the nice value, so that no result looks like an error.
const NICE_BIAS: i32 = 20;

fn all_cpus() -> u64 {
    u64::MAX >> (u64::BITS - cpu_count())
}

/// Whether an id names this process or one of its threads. Fails if it names nothing.
pub fn is_own(cx: &Context<'_>, id: i32) -> Result<bool> {
    if id == 0 || id as u32 == cx.task.pid || cx.task.process.threads.lock().contains(id as u32) {
        return Ok(true);
    }
    if id < 0 || signal::kill(id, None) == Err(Errno::ESRCH) {
        Err(Errno::ESRCH)
    } else {
        Ok(false)
    }
}

fn check_id(cx: &Context<'_>, id: i32) -> Result {
    if id < 0 { Err(Errno::EINVAL) } else { is_own(cx, id).map(drop) }
}

fn host_id(cx: &Context<'_>, which: PriorityOf, who: u32) -> u32 {
    if which == PriorityOf::PROCESS && cx.task.process.threads.lock().contains(who) {
        0
    } else {
        who
    }
}

pub fn nice(_: &mut Context<'_>, step: i32) -> Result {
    let nice = resources::priority(PriorityOf::PROCESS, 0)?.saturating_add(step);
    resources::set_priority(PriorityOf::PROCESS, 0, nice).map_err(|_| Errno::EPERM)
}

pub fn getpriority(cx: &mut Context<'_>, which: PriorityOf, who: u32) -> Result<u32> {
    Ok((NICE_BIAS - resources::priority(which, host_id(cx, which, who))?) as u32)
}

pub fn setpriority(cx: &mut Context<'_>, which: PriorityOf, who: u32, nice: i32) -> Result {
    let who = host_id(cx, which, who);
    let is_ours = which == PriorityOf::PROCESS && (who == 0 || cx.is_child(who as i32));
    cx.in_sandbox_only_if(is_ours, Errno::EPERM)?;
    resources::set_priority(which, who, nice)
}

/// The lowest and highest priority of a policy.
fn priorities(policy: Policy) -> Result<[u32; 2]> {
    match policy {
        Policy::FIFO | Policy::RR => Ok([1, 99]),
        Policy::OTHER | Policy::BATCH | Policy::IDLE | Policy::DEADLINE => Ok([0, 0]),
        _ => Err(Errno::EINVAL),
    }
}

pub fn sched_get_priority_min(_: &mut Context<'_>, policy: Policy) -> Result<u32> {
    Ok(priorities(policy)?[0])
}

pub fn sched_get_priority_max(_: &mut Context<'_>, policy: Policy) -> Result<u32> {
    Ok(priorities(policy)?[1])
}

pub fn sched_setscheduler(
    cx: &mut Context<'_>,
    id: i32,
    policy: Policy,
    priority: Ptr<u32>,
) -> Result {
    let priority = priority.read_optional(cx.guest)?.ok_or(Errno::EINVAL)?;
    check_id(cx, id)?;
    let [lowest, highest] = priorities(policy)?;
    match policy {
        _ if !(lowest..=highest).contains(&priority) => Err(Errno::EINVAL),
        Policy::OTHER => Ok(()),
        _ => Err(Errno::EPERM),
    }
}

pub fn sched_getscheduler(cx: &mut Context<'_>, id: i32) -> Result<u32> {
    check_id(cx, id).map(|()| Policy::OTHER.0 as u32)
}

pub fn sched_setparam(cx: &mut Context<'_>, id: i32, priority: Ptr<u32>) -> Result {
    sched_setscheduler(cx, id, Policy::OTHER, priority)
}

pub fn sched_getparam(cx: &mut Context<'_>, id: i32, priority: Out<u32>) -> Result {
    check_id(cx, id)?;
    priority.write(cx.guest, 0)
}

pub fn sched_rr_get_interval<T: TimeFormat>(cx: &mut Context<'_>, id: i32, out: Out<T>) -> Result {
    check_id(cx, id)?;
    out.write(cx.guest, T::from_duration(TIME_SLICE))
}

/// How long a thread may keep the turn while another wants it.
pub const TIME_SLICE: Duration = Duration::from_millis(2);

pub fn sched_yield(cx: &mut Context<'_>) -> Result {
    cx.guest.blocking(&mut std::thread::yield_now);
    Ok(())
}

pub fn sched_setaffinity(cx: &mut Context<'_>, id: i32, size: u32, mask: Ptr<u8>) -> Result {
    let mut bytes = [0; 8];
    cx.guest.read(mask.0, &mut bytes[..size.min(8) as usize])?;
    match (is_own(cx, id)?, u64::from_le_bytes(bytes) & all_cpus()) {
        (false, _) => return Err(Errno::EPERM),
        (true, 0) => return Err(Errno::EINVAL),
        (true, cpus) => cx.task.affinity = cpus,
    }
    Ok(())
}

pub fn sched_getaffinity(cx: &mut Context<'_>, id: i32, size: u32, mask: Out<u32>) -> Result<u32> {
    if size < cpu_count().div_ceil(8) || !size.is_multiple_of(4) {
        return Err(Errno::EINVAL);
    }
    let cpus = if is_own(cx, id)? { cx.task.affinity & all_cpus() } else { all_cpus() };
    Buffer { start: mask.0, len: size }.fill(cx.guest, &cpus.to_le_bytes()[..size.min(8) as usize])
}

pub fn getcpu(cx: &mut Context<'_>, cpu: Out<u32>, node: Out<u32>) -> Result {
    cpu.write_optional(cx.guest, cx.task.affinity.trailing_zeros())?;
    node.write_optional(cx.guest, 0)
}
