//! Resource limits.
//!
//! The guest's limits are its own. Most would starve the emulator if the host enforced them, so
//! the calls that they govern check them, and the host gets them only to run a program of its own.

use crate::abi::fs::NR_OPEN;
use crate::abi::process::{Resource, Rlimit, Rlimit64};
use crate::abi::{Errno, Result};
use crate::handler::Context;
use crate::host::{self, resources};
use crate::task::Task;
use crate::user::{Out, Ptr};

const COUNT: usize = 16;
const UNLIMITED: Rlimit64 = Rlimit64 { rlim_cur: Rlimit64::INFINITY, rlim_max: Rlimit64::INFINITY };
/// The limits that the host enforces.
const HOSTS: [Resource; 3] = [Resource::CPU, Resource::FSIZE, Resource::NPROC];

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
        if resource == Resource::NOFILE && new.rlim_max > NR_OPEN && raises {
            return Err(Errno::EPERM);
        }
        match resources::limit(resource) {
            _ if HOSTS.contains(&resource) => resources::set_limit(resource, new)?,
            // The host knows whether we may go above its own ceiling.
            Some(ours) if new.rlim_max > ours.rlim_max => {
                resources::set_limit(resource, Rlimit64 { rlim_max: new.rlim_max, ..ours })?
            }
            _ if raises && host::euid() != 0 => return Err(Errno::EPERM),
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
