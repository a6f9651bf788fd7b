//! `signalfd`: a view of the pending signals of whichever thread reads it.

use zerocopy::IntoBytes;

use super::{Emulated, install, readable_if};
use crate::abi::fs::{Fd, OpenFlags, PollEvents, SignalFdInfo};
use crate::abi::signal::{SigInfo, SigSet};
use crate::abi::{Errno, Result, Signal};
use crate::fs::readiness::{Wait, announce_change};
use crate::handler::Context;
use crate::task::Shared;
use crate::user::Ptr;

struct SignalFd {
    mask: Shared<SigSet>,
    /// How many times it has been read.
    reads: Shared<u64>,
}

impl SignalFd {
    fn pending(&self, cx: &Context<'_>) -> SigSet {
        cx.pending_signals() & *self.mask.lock()
    }
}

impl Emulated for SignalFd {
    fn name(&self) -> &'static str {
        "signalfd"
    }

    fn ready(&self, cx: &mut Context<'_>) -> Result<PollEvents> {
        Ok(readable_if(self.pending(cx) != SigSet::EMPTY))
    }

    fn watch(&self, events: PollEvents, wait: &mut Wait) {
        if events.contains(PollEvents::IN) {
            wait.for_signals(*self.mask.lock());
        }
    }

    fn edition(&self, cx: &mut Context<'_>) -> u64 {
        *self.reads.lock() << 8 | u64::from(self.pending(cx).0.count_ones())
    }

    fn read(&self, cx: &mut Context<'_>, len: usize) -> Result<Vec<u8>> {
        let (room, mask) = (len / size_of::<SignalFdInfo>(), *self.mask.lock());
        let records: Vec<_> =
            std::iter::from_fn(|| cx.take_signal(mask)).take(room).map(flatten).collect();
        if records.is_empty() {
            return Err(if room == 0 { Errno::EINVAL } else { Errno::EAGAIN });
        }
        *self.reads.lock() += 1;
        announce_change(cx);
        Ok(records.as_bytes().into())
    }
}

/// Gives the members of the union in `siginfo_t` their own fields.
fn flatten(info: SigInfo) -> SignalFdInfo {
    let [first, second, third] = info.fields;
    let common = SignalFdInfo {
        ssi_signo: info.si_signo.0,
        ssi_errno: info.si_errno,
        ssi_code: info.si_code,
        ..Default::default()
    };
    let sender = SignalFdInfo { ssi_pid: first, ssi_uid: second, ..common };
    match (info.si_code, info.si_signo.signal()) {
        (SigInfo::TIMER, _) => SignalFdInfo {
            ssi_tid: first,
            ssi_overrun: second,
            ssi_int: third,
            ssi_ptr: third.into(),
            ..common
        },
        (..=SigInfo::QUEUE, _) => SignalFdInfo { ssi_int: third, ssi_ptr: third.into(), ..sender },
        (1..SigInfo::KERNEL, Ok(Signal::CHLD)) => SignalFdInfo { ssi_status: third, ..sender },
        _ => sender,
    }
}

pub fn signalfd(cx: &mut Context<'_>, fd: Fd, mask: Ptr<SigSet>, size: u32) -> Result<Fd> {
    signalfd4(cx, fd, mask, size, OpenFlags::empty())
}

pub fn signalfd4(
    cx: &mut Context<'_>,
    fd: Fd,
    mask: Ptr<SigSet>,
    size: u32,
    flags: OpenFlags,
) -> Result<Fd> {
    SigSet::check_size(size)?;
    let mask = mask.read(cx.guest)? & !SigSet::UNSTOPPABLE;
    if fd == Fd(-1) {
        return install(cx, SignalFd { mask: Shared::new(mask), reads: Shared::default() }, flags);
    }
    flags.only(OpenFlags::CREATION)?;
    *cx.file(fd)?.emulated::<SignalFd>()?.mask.lock() = mask;
    announce_change(cx);
    Ok(fd)
}
