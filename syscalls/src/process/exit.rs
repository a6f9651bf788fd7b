//! The end of a thread, and of a program.

use super::{clone, futex, robust};
use crate::abi::signal::SigSet;
use crate::abi::{Addr, Result};
use crate::handler::Context;
use crate::task::Outcome;
use crate::user::Out;

pub fn exit(cx: &mut Context<'_>, status: i32) -> Result<Outcome> {
    if cx.task.process.threads.lock().count() == 1 {
        return exit_group(cx, status);
    }
    let thread = cx.task.process.threads.lock().get(cx.task.tid).clone();
    robust::release(cx, cx.task.tid, thread.robust_list);
    if !thread.clear_tid.is_null() && Out::new(thread.clear_tid).write(cx.guest, 0u32).is_ok() {
        futex::wake_one(cx, thread.clear_tid);
    }
    Ok(Outcome::ExitThread)
}

pub fn exit_group(_: &mut Context<'_>, status: i32) -> Result<Outcome> {
    Ok(Outcome::Exit(status as u8))
}

pub fn set_tid_address(cx: &mut Context<'_>, word: Addr) -> Result<u32> {
    cx.task.process.threads.lock().get(cx.task.tid).clear_tid = word;
    Ok(cx.task.tid)
}

pub fn leave_memory(cx: &mut Context<'_>) {
    let ids = cx.task.process.threads.lock().ids();
    for tid in ids {
        let list = std::mem::take(&mut cx.task.process.threads.lock().get(tid).robust_list);
        robust::release(cx, tid, list);
    }
    clone::report_to_vfork_parent(cx);
    *cx.task.process.vfork_parent.lock() = None;
}

pub fn end_other_threads(cx: &mut Context<'_>) {
    let own = cx.task.tid;
    let mut threads = cx.task.process.threads.lock();
    threads.survivor = Some(own);
    let mut signals = cx.task.signals.lock();
    threads.ids().into_iter().filter(|&tid| tid != own).for_each(|tid| signals.dismiss(tid));
    let mask = signals.set_mask(own, !SigSet::EMPTY);
    drop((threads, signals));
    while cx.task.process.threads.lock().count() > 1 {
        if cx.sleep(None, SigSet::EMPTY).is_err() {
            cx.guest.blocking(&mut std::thread::yield_now);
        }
    }
    cx.task.signals.lock().set_mask(own, mask);
}
