//! Waiting for children, which are the host's.

use crate::abi::process::{Rusage, WaitFlags, WaitFor};
use crate::abi::signal::{ChildEvent, SigInfo};
use crate::abi::{Addr, Errno, Result};
use crate::handler::Context;
use crate::host::process::Child;
use crate::host::{family, process};
use crate::user::Out;

const EVENTS: WaitFlags = WaitFlags::EXITED.union(WaitFlags::STOPPED).union(WaitFlags::CONTINUED);

/// Every child reports its end by `SIGCHLD`, so none is a "clone" child.
fn check_kind(flags: WaitFlags) -> Result {
    if flags & (WaitFlags::CLONE | WaitFlags::ALL) == WaitFlags::CLONE {
        Err(Errno::ECHILD)
    } else {
        Ok(())
    }
}

fn collect(pid: i32, flags: WaitFlags) -> Result<Option<Child>> {
    const STOPPED_OR_CONTINUED: u32 = 0x7f;
    let child = process::wait4(pid, flags)?;
    if let Some(child) =
        child.as_ref().filter(|child| child.status & STOPPED_OR_CONTINUED != STOPPED_OR_CONTINUED)
    {
        family::bury(child.pid);
    }
    Ok(child)
}

pub fn waitpid(cx: &mut Context<'_>, pid: i32, status: Out<u32>, flags: WaitFlags) -> Result<u32> {
    wait4(cx, pid, status, flags, Out::new(Addr::NULL))
}

pub fn wait4(
    cx: &mut Context<'_>,
    pid: i32,
    status: Out<u32>,
    flags: WaitFlags,
    usage: Out<Rusage>,
) -> Result<u32> {
    check_kind(flags.only(WaitFlags::all() - WaitFlags::EXITED - WaitFlags::NOWAIT)?)?;
    let Some(child) = cx.block(|| collect(pid, flags))? else { return Ok(0) };
    status.write_optional(cx.guest, child.status)?;
    usage.write_optional(cx.guest, child.usage)?;
    Ok(child.pid)
}

pub fn waitid(
    cx: &mut Context<'_>,
    kind: WaitFor,
    id: u32,
    info: Out<SigInfo>,
    flags: WaitFlags,
    usage: Out<Rusage>,
) -> Result {
    if !flags.known()?.intersects(EVENTS) {
        return Err(Errno::EINVAL);
    }
    check_kind(flags)?;
    loop {
        let found = cx.block(|| process::peek(kind, id, flags))?;
        let mut used = Rusage::default();
        if let Some(found) = found.filter(|_| !flags.contains(WaitFlags::NOWAIT)) {
            let event = match ChildEvent(found.si_code) {
                ChildEvent::STOPPED => WaitFlags::STOPPED,
                ChildEvent::CONTINUED => WaitFlags::CONTINUED,
                _ => WaitFlags::empty(),
            };
            // Another thread may have come first.
            let Ok(Some(child)) = collect(found.fields[0] as i32, event | WaitFlags::NOHANG) else {
                continue;
            };
            used = child.usage;
        }
        usage.write_optional(cx.guest, used)?;
        return info.write_optional(cx.guest, found.unwrap_or_default());
    }
}
