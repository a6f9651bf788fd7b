//! Robust locks: those that a thread holds when it ends are marked, and their waiters woken.

use super::futex;
use crate::abi::process::{FutexOp, RobustListHead};
use crate::abi::{Addr, Errno, Result};
use crate::handler::Context;
use crate::user::{Out, Ptr};

/// Linux's limit on the length of a list, which ends one that loops.
const LONGEST: usize = 2048;
const HEAD_SIZE: u32 = size_of::<RobustListHead>() as u32;

pub fn set_robust_list(cx: &mut Context<'_>, head: Addr, size: u32) -> Result {
    if size != HEAD_SIZE {
        return Err(Errno::EINVAL);
    }
    cx.task.process.threads.lock().get(cx.task.tid).robust_list = head;
    Ok(())
}

pub fn get_robust_list(cx: &mut Context<'_>, tid: u32, head: Out<Addr>, size: Out<u32>) -> Result {
    let tid = if tid == 0 { cx.task.tid } else { tid };
    let mut threads = cx.task.process.threads.lock();
    if !threads.contains(tid) {
        return Err(Errno::ESRCH);
    }
    size.write(cx.guest, HEAD_SIZE)?;
    head.write(cx.guest, threads.get(tid).robust_list)
}

/// Gives up the locks that thread `tid` has on its list.
pub fn release(cx: &mut Context<'_>, tid: u32, list: Addr) {
    let Ok(Some(head)) = Ptr::<RobustListHead>::new(list).read_optional(cx.guest) else { return };
    // The low bit of a link says that the lock is of the priority-inheritance kind.
    let entry = |link: Addr| Addr(link.0 & !1);
    let links =
        std::iter::successors(Some(head.next), |&link| Ptr::new(entry(link)).read(cx.guest).ok());
    let mut entries: Vec<_> =
        links.map(entry).take_while(|&entry| entry != list).take(LONGEST).collect();
    entries.extend(Some(entry(head.list_op_pending)).filter(|pending| !pending.is_null()));
    for entry in entries {
        let _ = abandon(cx, tid, entry + head.futex_offset);
    }
}

fn abandon(cx: &mut Context<'_>, tid: u32, word: Addr) -> Result {
    loop {
        let old: u32 = Ptr::new(word).read(cx.guest)?;
        // A lock that is already free may have been given up with no wake-up.
        let is_free = old & FutexOp::OWNER == 0;
        if !word.0.is_multiple_of(4) || !is_free && old & FutexOp::OWNER != tid {
            return Ok(());
        }
        if is_free
            || cx.guest.compare_exchange(word, old, old & FutexOp::WAITERS | FutexOp::OWNER_DIED)?
        {
            futex::wake_all(cx, word);
            return Ok(());
        }
    }
}
