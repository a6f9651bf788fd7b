//! New threads and processes.
//!
//! The child of a `vfork` is a forked host process too, so it cannot share its parent's memory.
//! It records what it changes, and sends that journal to the parent, which waits for it. This is
//! how `posix_spawn` learns why a program did not start.

use std::io::{self, PipeReader, PipeWriter, Read, Write};

use super::threads::Threads;
use super::tls::TlsSlots;
use crate::abi::process::CloneFlags;
use crate::abi::signal::{DefaultAction, SigSet};
use crate::abi::{Addr, Errno, Registers, Result, Signal, UserDesc, Word};
use crate::handler::Context;
use crate::signal::deliver::Delivery;
use crate::task::Task;
use crate::user::{Out, Ptr};
use crate::{host, signal};

/// The most threads that a process may have.
const MOST_THREADS: usize = 8192;

/// What a thread always shares with its creator.
const THREAD: CloneFlags = CloneFlags::VM
    .union(CloneFlags::FS)
    .union(CloneFlags::FILES)
    .union(CloneFlags::SIGHAND)
    .union(CloneFlags::THREAD);
/// What may be asked of a thread and of a process alike.
const OPTIONS: CloneFlags = CloneFlags::SETTLS
    .union(CloneFlags::PARENT_SETTID)
    .union(CloneFlags::CHILD_SETTID)
    .union(CloneFlags::CHILD_CLEARTID)
    .union(CloneFlags::DETACHED)
    .union(CloneFlags::SYSVSEM);

/// The way to a parent that waits in `vfork`. Dropping it lets the parent go on.
pub struct VforkParent(PipeWriter);

struct Request {
    flags: CloneFlags,
    stack: Addr,
    parent_tid: Out<u32>,
    child_tid: Out<u32>,
    tls: TlsSlots,
}

impl Request {
    fn child_registers(&self, parent: Registers) -> Registers {
        Registers {
            eax: 0,
            esp: if self.stack.is_null() { parent.esp } else { self.stack },
            ..parent
        }
    }

    /// Linux ignores a bad address here.
    fn store_id(&self, cx: &mut Context<'_>, flag: CloneFlags, tid: u32) {
        let place =
            if flag == CloneFlags::PARENT_SETTID { self.parent_tid } else { self.child_tid };
        if self.flags.contains(flag) {
            let _ = place.write(cx.guest, tid);
        }
    }

    fn register(&self, threads: &mut Threads, tid: u32, name: crate::abi::Text<16>) {
        let thread = threads.get(tid);
        thread.name = name;
        if self.flags.contains(CloneFlags::CHILD_CLEARTID) {
            thread.clear_tid = self.child_tid.0;
        }
    }
}

pub fn fork(cx: &mut Context<'_>) -> Result<u32> {
    clone_plainly(cx, CloneFlags::empty())
}

pub fn vfork(cx: &mut Context<'_>) -> Result<u32> {
    clone_plainly(cx, CloneFlags::VM | CloneFlags::VFORK)
}

fn clone_plainly(cx: &mut Context<'_>, flags: CloneFlags) -> Result<u32> {
    let nowhere = Out::new(Addr::NULL);
    new_process(
        cx,
        &Request {
            flags,
            stack: Addr::NULL,
            parent_tid: nowhere,
            child_tid: nowhere,
            tls: cx.task.tls,
        },
    )
}

pub fn clone(
    cx: &mut Context<'_>,
    flags: CloneFlags,
    stack: Addr,
    parent_tid: Out<u32>,
    segment: Ptr<UserDesc>,
    child_tid: Out<u32>,
) -> Result<u32> {
    let exit_signal = flags.bits() & CloneFlags::EXIT_SIGNAL;
    let flags = CloneFlags::from_word(flags.bits() - exit_signal);
    let mut tls = cx.task.tls;
    if flags.contains(CloneFlags::SETTLS) {
        tls.set(segment.read(cx.guest)?)?;
    }
    let request = Request { flags, stack, parent_tid, child_tid, tls };
    let kind = flags - OPTIONS;
    let is_process = kind.is_empty() || kind - CloneFlags::VM == CloneFlags::VFORK;
    match kind - CloneFlags::PARENT {
        THREAD => new_thread(cx, &request),
        _ if is_process && exit_signal == Signal::CHLD.number().into() => new_process(cx, &request),
        _ => Err(Errno::EINVAL),
    }
}

fn new_thread(cx: &mut Context<'_>, request: &Request) -> Result<u32> {
    let (parent, tid) = (&*cx.task, host::family::new_thread_id());
    let mut threads = parent.process.threads.lock();
    if threads.count() >= MOST_THREADS {
        return Err(Errno::EAGAIN);
    }
    let name = threads.get(parent.tid).name;
    request.register(&mut threads, tid, name);
    drop(threads);
    let mut signals = parent.signals.lock();
    let mask = signals.thread(parent.tid).mask;
    signals.add_thread(tid, mask);
    drop(signals);

    let task = Task {
        process: parent.process.clone(),
        signals: parent.signals.clone(),
        tid,
        tls: request.tls,
        delivery: Delivery::default(),
        ..*parent
    };
    let registers = request.child_registers(cx.guest.registers());
    cx.guest.spawn(task, &registers, request.tls.0)?;
    // The new thread has not had the turn yet.
    request.store_id(cx, CloneFlags::PARENT_SETTID, tid);
    request.store_id(cx, CloneFlags::CHILD_SETTID, tid);
    Ok(tid)
}

fn new_process(cx: &mut Context<'_>, request: &Request) -> Result<u32> {
    let pipe = request.flags.contains(CloneFlags::VFORK).then(io::pipe).transpose()?;
    let name = cx.task.process.threads.lock().get(cx.task.tid).name;
    if let Some(child) = signal::fork(cx.task)? {
        if cx.sandbox().is_some() {
            cx.task.process.children.lock().add(child);
        }
        request.store_id(cx, CloneFlags::PARENT_SETTID, child);
        if let Some((reader, writer)) = pipe {
            drop(writer);
            await_vfork_child(cx, &reader);
        }
        return Ok(child);
    }

    let (process, pid) = (&cx.task.process, cx.task.pid);
    let mut threads = Threads::new(pid);
    request.register(&mut threads, pid, name);
    *process.threads.lock() = threads;
    *process.futexes.lock() = Default::default();
    *process.children.lock() = Default::default();
    *process.vfork_parent.lock() = pipe.map(|(_, writer)| VforkParent(writer));
    process.descriptors.lock().after_fork();
    process.attachments.lock().after_fork();
    host::fs::release_inherited();

    cx.guest.forked(request.flags.contains(CloneFlags::VM));
    cx.task.tls = request.tls;
    request.tls.install(cx.guest);
    let registers = request.child_registers(cx.guest.registers());
    cx.guest.set_registers(&registers);
    request.store_id(cx, CloneFlags::CHILD_SETTID, pid);
    Ok(0)
}

/// Waits until the child has left its program, and makes the changes that it sent.
fn await_vfork_child(cx: &mut Context<'_>, mut reader: &PipeReader) {
    // Only a signal that kills may end this wait.
    let mut signals = cx.task.signals.lock();
    let kills = |&signal: &Signal| {
        matches!(signals.effect(signal), Some(DefaultAction::Terminate | DefaultAction::Core))
    };
    let survivable = !Signal::all().filter(kills).collect::<SigSet>();
    let mask = signals.thread(cx.task.tid).mask;
    signals.oversight.deaf.insert(cx.task.tid);
    drop(signals);
    cx.wait_with_mask(Some(mask | survivable));

    let (mut journal, mut piece) = (Vec::new(), vec![0; 1 << 16]);
    while let Ok(len @ 1..) = cx.block(|| Ok(reader.read(&mut piece)?)) {
        journal.extend_from_slice(&piece[..len]);
    }
    cx.task.signals.lock().oversight.deaf.remove(&cx.task.tid);
    cx.guest.replay(&journal);
}

/// Sends what has changed so far to a parent that waits in `vfork`, if there is one.
pub fn report_to_vfork_parent(cx: &mut Context<'_>) {
    if let Some(VforkParent(writer)) = &mut *cx.task.process.vfork_parent.lock() {
        // A parent that has died needs no news.
        let _ = writer.write_all(&cx.guest.journal());
    }
}
