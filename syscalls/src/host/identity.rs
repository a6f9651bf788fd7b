//! Users, groups, process groups and sessions. The guest's are the host's.

use super::errno::check;
pub use super::os::{group_ids, set_group_ids, set_user_ids, user_ids};
use crate::abi::Result;

/// A real, an effective and a saved id.
pub type Triple = [u32; 3];

/// The id that asks for no change.
pub const KEEP: u32 = u32::MAX;

/// Who the process is.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "the names are Unix's")]
pub struct Ids {
    pub uid: u32,
    pub euid: u32,
    pub gid: u32,
    pub egid: u32,
}

/// Who the process is. It takes four calls.
pub fn ids() -> Ids {
    Ids { uid: uid(), euid: euid(), gid: gid(), egid: egid() }
}

/// The real user.
pub fn uid() -> u32 {
    rustix::process::getuid().as_raw()
}

/// The effective user.
pub fn euid() -> u32 {
    rustix::process::geteuid().as_raw()
}

/// The real group.
pub fn gid() -> u32 {
    rustix::process::getgid().as_raw()
}

/// The effective group.
pub fn egid() -> u32 {
    rustix::process::getegid().as_raw()
}

/// Declares functions that pass their integers to the C library's function of the same name.
macro_rules! plain_calls {
    ($($name:ident($($argument:ident: $type:ty),*);)*) => {$(
        pub fn $name($($argument: $type),*) -> Result<u32> {
            // SAFETY: it takes no pointers.
            check(unsafe { libc::$name($($argument),*) }).map(|result| result as u32)
        }
    )*};
}

plain_calls! {
    getppid();
    getpgid(pid: i32);
    setpgid(pid: i32, group: i32);
    getsid(pid: i32);
    setsid();
    setuid(id: u32);
    setgid(id: u32);
    setreuid(real: u32, effective: u32);
    setregid(real: u32, effective: u32);
}

pub fn groups() -> Result<Vec<u32>> {
    Ok(rustix::process::getgroups()?.into_iter().map(|group| group.as_raw()).collect())
}

pub fn set_groups(groups: &[u32]) -> Result {
    // SAFETY: the pointer and length are those of `groups`.
    check(unsafe { libc::setgroups(groups.len() as _, groups.as_ptr()) }).map(drop)
}
