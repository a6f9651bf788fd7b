//! What the host has, what the process may use of it, and what it has used.

use super::errno::check;
use super::numbers::{Pairs, to_host};
use super::os;
pub use super::os::machine;
use super::tables::RESOURCES;
use crate::abi::process::{PriorityOf, Resource, Rlimit64, Rusage, UsageOf};
use crate::abi::time::{Clock, TimeFormat, Timeval, Tms, ticks};
use crate::abi::{Errno, Result};

const PRIORITIES: Pairs<PriorityOf> = &[
    (PriorityOf::PROCESS, libc::PRIO_PROCESS as _),
    (PriorityOf::PGRP, libc::PRIO_PGRP as _),
    (PriorityOf::USER, libc::PRIO_USER as _),
];

/// The host's memory, in bytes.
pub struct Machine {
    pub total_memory: u64,
    pub free_memory: u64,
}

/// The host's limit, if it has one of this kind.
pub fn limit(resource: Resource) -> Option<Rlimit64> {
    let id = to_host(&[RESOURCES, os::RESOURCES], resource)?;
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: `limit` is a place for the result.
    check(unsafe { libc::getrlimit(id as _, &mut limit) }).ok()?;
    let widen = |value| if value == libc::RLIM_INFINITY { Rlimit64::INFINITY } else { value };
    Some(Rlimit64 { rlim_cur: widen(limit.rlim_cur), rlim_max: widen(limit.rlim_max) })
}

pub fn set_limit(resource: Resource, limit: Rlimit64) -> Result {
    let id = to_host(&[RESOURCES, os::RESOURCES], resource).ok_or(Errno::EINVAL)?;
    let narrow = |value: u64| if value == Rlimit64::INFINITY { libc::RLIM_INFINITY } else { value };
    let limit = libc::rlimit { rlim_cur: narrow(limit.rlim_cur), rlim_max: narrow(limit.rlim_max) };
    // SAFETY: the pointer is to a whole struct.
    check(unsafe { libc::setrlimit(id as _, &limit) }).map(drop)
}

/// Makes room for our own descriptors beside the guest's, as far as the host allows.
pub fn raise_descriptor_limit() {
    if let Some(old) = limit(Resource::NOFILE) {
        let rlim_cur = old.rlim_max.min(os::MOST_DESCRIPTORS).max(old.rlim_cur);
        let _ = set_limit(Resource::NOFILE, Rlimit64 { rlim_cur, ..old });
    }
}

pub fn usage(of: UsageOf) -> Result<Rusage> {
    let who = match of {
        UsageOf::SELF | UsageOf::THREAD => libc::RUSAGE_SELF,
        UsageOf::CHILDREN => libc::RUSAGE_CHILDREN,
        _ => return Err(Errno::EINVAL),
    };
    let mut raw = no_usage();
    // SAFETY: `raw` is a place for the result.
    check(unsafe { libc::getrusage(who, &mut raw) })?;
    let mut usage = translate_usage(&raw);
    if of == UsageOf::THREAD {
        usage.ru_utime = Timeval::from_duration(super::time::now(Clock::THREAD_CPUTIME_ID)?);
        usage.ru_stime = Timeval::default();
    }
    Ok(usage)
}

pub(super) fn no_usage() -> libc::rusage {
    // SAFETY: zeroes are a valid value of this C struct.
    unsafe { std::mem::zeroed() }
}

pub(super) fn translate_usage(raw: &libc::rusage) -> Rusage {
    let counters = [
        raw.ru_ixrss,
        raw.ru_idrss,
        raw.ru_isrss,
        raw.ru_minflt,
        raw.ru_majflt,
        raw.ru_nswap,
        raw.ru_inblock,
        raw.ru_oublock,
        raw.ru_msgsnd,
        raw.ru_msgrcv,
        raw.ru_nsignals,
        raw.ru_nvcsw,
        raw.ru_nivcsw,
    ];
    Rusage {
        ru_utime: Timeval::from_duration(super::time::duration(raw.ru_utime)),
        ru_stime: Timeval::from_duration(super::time::duration(raw.ru_stime)),
        ru_maxrss: (raw.ru_maxrss as u64 * os::RESIDENT_UNIT / 1024) as u32,
        _counters: counters.map(|count| count as u32),
    }
}

/// The nice value.
pub fn priority(which: PriorityOf, who: u32) -> Result<i32> {
    let which = to_host(&[PRIORITIES], which).ok_or(Errno::EINVAL)?;
    // SAFETY: `errno` is this thread's, and the call takes no pointers. Only `errno` tells -1 from a failure.
    unsafe {
        *os::errno_location() = 0;
        let nice = libc::getpriority(which as _, who);
        if *os::errno_location() == 0 { Ok(nice) } else { Err(super::errno::last()) }
    }
}

pub fn set_priority(which: PriorityOf, who: u32, nice: i32) -> Result {
    let which = to_host(&[PRIORITIES], which).ok_or(Errno::EINVAL)?;
    // SAFETY: it takes no pointers.
    check(unsafe { libc::setpriority(which as _, who, nice) }).map(drop)
}

/// The load averages over 1, 5 and 15 minutes.
pub fn loads() -> [f64; 3] {
    let mut loads = [0.0; 3];
    // SAFETY: the array has room for three.
    unsafe { libc::getloadavg(loads.as_mut_ptr(), 3) };
    loads
}

/// Fills `buffer` from the host's source of randomness.
pub fn random(buffer: &mut [u8]) {
    for piece in buffer.chunks_mut(256) {
        // SAFETY: the pointer and length are those of `piece`, and up to 256 bytes never fail.
        unsafe { libc::getentropy(piece.as_mut_ptr().cast(), piece.len()) };
    }
}

/// How many CPUs the guest sees.
pub fn cpu_count() -> u32 {
    std::thread::available_parallelism()
        .map_or(1, |count| count.get().min(u64::BITS as usize) as u32)
}

/// The host's name on its network.
pub fn machine_name() -> Vec<u8> {
    rustix::system::uname().nodename().to_bytes().into()
}

/// The CPU time of the process and of its children.
pub fn cpu_ticks() -> Result<Tms> {
    let (own, children) = (usage(UsageOf::SELF)?, usage(UsageOf::CHILDREN)?);
    let [tms_utime, tms_stime, tms_cutime, tms_cstime] =
        [own.ru_utime, own.ru_stime, children.ru_utime, children.ru_stime]
            .map(|time: Timeval| ticks(time.duration().unwrap_or_default()));
    Ok(Tms { tms_utime, tms_stime, tms_cutime, tms_cstime })
}
