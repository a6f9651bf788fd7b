//! Resource limits and usage.
//!
//! The guest's limits are its own. Most would starve the emulator if the host enforced them, so
//! the calls that they govern check them, and the host gets them only to run a program of its own.

use std::time::Duration;

use crate::Task;
use crate::abi::process::{Resource, Rlimit, Rlimit64, Rusage, UsageOf};
use crate::abi::time::{Clock, TICKS_PER_SECOND, TimeFormat, Timeval, Tms};
use crate::abi::{Errno, Result};
use crate::handler::Context;
use crate::host::{self, resources};
use crate::user::{Out, Ptr};

const COUNT: usize = 16;
const UNLIMITED: Rlimit64 = Rlimit64 { rlim_cur: Rlimit64::INFINITY, rlim_max: Rlimit64::INFINITY };
/// The limits that the host enforces.
const HOSTS: [Resource; 3] = [Resource::CPU, Resource::FSIZE, Resource::NPROC];
/// Linux's default `fs.nr_open`.
const MOST_DESCRIPTORS: u64 = 1 << 20;

pub struct Limits([Rlimit64; COUNT]);

impl Limits {
    pub fn inherit() -> Self {
        let limits = Self(std::array::from_fn(|index| {
            resources::limit(Resource(index as i32)).unwrap_or(UNLIMITED)
        }));
        resources::raise_descriptor_limit();
        limits
    }

    pub fn get(&self, resource: Resource) -> Result<Rlimit64> {
        self.0.get(resource.0 as usize).copied().ok_or(Errno::EINVAL)
    }

    fn set(&mut self, resource: Resource, new: Rlimit64) -> Result {
        let raises = new.rlim_max > self.get(resource)?.rlim_max;
        if new.rlim_cur > new.rlim_max {
            return Err(Errno::EINVAL);
        }
        if resource == Resource::NOFILE && new.rlim_max > MOST_DESCRIPTORS && raises {
            return Err(Errno::EPERM);
        }
        match resources::limit(resource) {
            _ if HOSTS.contains(&resource) => resources::set_limit(resource, new)?,
            // The host knows whether we may go above its own ceiling.
            Some(ours) if new.rlim_max > ours.rlim_max => {
                resources::set_limit(resource, Rlimit64 { rlim_max: new.rlim_max, ..ours })?
            }
            _ if raises && host::ids().euid != 0 => return Err(Errno::EPERM),
            _ => {}
        }
        if resource == Resource::NOFILE {
            resources::raise_descriptor_limit();
        }
        self.0[resource.0 as usize] = new;
        Ok(())
    }

    /// Gives the host every limit, and returns those that it had.
    pub fn impose(&self) -> Vec<(Resource, Rlimit64)> {
        let swap = |(index, &limit): (usize, &Rlimit64)| {
            let resource = Resource(index as i32);
            let ours = resources::limit(resource)?;
            resources::set_limit(resource, limit).ok()?;
            Some((resource, Rlimit64 { rlim_cur: ours.rlim_cur.min(limit.rlim_max), ..limit }))
        };
        self.0.iter().enumerate().filter_map(swap).collect()
    }
}

impl Task {
    /// Sets the soft value of `RLIMIT_STACK`, and raises the hard one to it if need be.
    pub fn set_stack_limit(&self, bytes: u64) {
        let limit = &mut self.process.limits.lock().0[Resource::STACK.0 as usize];
        *limit = Rlimit64 { rlim_cur: bytes, rlim_max: bytes.max(limit.rlim_max) };
    }

    /// The soft value of a limit. No limit is `u64::MAX`.
    pub(crate) fn soft_limit(&self, resource: Resource) -> u64 {
        self.process.limits.lock().get(resource).map_or(Rlimit64::INFINITY, |limit| limit.rlim_cur)
    }
}

fn write_narrow(cx: &mut Context<'_>, resource: Resource, out: Out<Rlimit>, most: u32) -> Result {
    let limit = cx.task.process.limits.lock().get(resource)?;
    let [rlim_cur, rlim_max] =
        [limit.rlim_cur, limit.rlim_max].map(|value| value.min(most.into()) as u32);
    out.write(cx.guest, Rlimit { rlim_cur, rlim_max })
}

pub fn getrlimit(cx: &mut Context<'_>, resource: Resource, out: Out<Rlimit>) -> Result {
    write_narrow(cx, resource, out, u32::MAX)
}

pub fn old_getrlimit(cx: &mut Context<'_>, resource: Resource, out: Out<Rlimit>) -> Result {
    write_narrow(cx, resource, out, i32::MAX as u32)
}

pub fn setrlimit(cx: &mut Context<'_>, resource: Resource, new: Ptr<Rlimit>) -> Result {
    let new = new.read(cx.guest)?;
    let [rlim_cur, rlim_max] = [new.rlim_cur, new.rlim_max]
        .map(|value| if value == u32::MAX { Rlimit64::INFINITY } else { value.into() });
    cx.task.process.limits.lock().set(resource, Rlimit64 { rlim_cur, rlim_max })
}

pub fn prlimit64(
    cx: &mut Context<'_>,
    pid: i32,
    resource: Resource,
    new: Ptr<Rlimit64>,
    old: Out<Rlimit64>,
) -> Result {
    let new = new.read_optional(cx.guest)?;
    if !super::scheduling::is_own(cx, pid)? {
        return Err(Errno::EPERM);
    }
    let mut limits = cx.task.process.limits.lock();
    let before = limits.get(resource)?;
    new.map(|new| limits.set(resource, new)).transpose()?;
    old.write_optional(cx.guest, before)
}

pub fn getrusage(cx: &mut Context<'_>, of: UsageOf, out: Out<Rusage>) -> Result {
    out.write(cx.guest, resources::usage(of)?)
}

fn ticks(time: Duration) -> u32 {
    (time.as_millis() * u128::from(TICKS_PER_SECOND) / 1000) as u32
}

/// The CPU time of the process and of its children.
pub fn cpu_ticks() -> Result<Tms> {
    let (own, children) = (resources::usage(UsageOf::SELF)?, resources::usage(UsageOf::CHILDREN)?);
    let [tms_utime, tms_stime, tms_cutime, tms_cstime] =
        [own.ru_utime, own.ru_stime, children.ru_utime, children.ru_stime]
            .map(|time: Timeval| ticks(time.duration().unwrap_or_default()));
    Ok(Tms { tms_utime, tms_stime, tms_cutime, tms_cstime })
}

pub fn times(cx: &mut Context<'_>, out: Out<Tms>) -> Result<u32> {
    out.write_optional(cx.guest, cpu_ticks()?)?;
    Ok(ticks(host::time::now(Clock::MONOTONIC)?) & i32::MAX as u32)
}
