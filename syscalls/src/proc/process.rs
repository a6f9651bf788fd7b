//! The files that describe the guest's process, or one of its threads.

use std::ops::Range;
use std::os::unix::ffi::OsStrExt;

use crate::abi::process::{PriorityOf, UsageOf};
use crate::abi::signal::{SigAction, SigSet};
use crate::abi::stat::Device;
use crate::abi::{Addr, PAGE_SIZE, Prot, Result, Signal};
use crate::guest::MappingInfo;
use crate::handler::Context;
use crate::host::fs::status;
use crate::host::{identity, resources};
use crate::user::Ptr;

/// The column of the names in `maps`.
const NAME_COLUMN: usize = 73;

fn strings(cx: &Context<'_>, range: Range<Addr>) -> Result<Vec<u8>> {
    Ok(Ptr::new(range.start)
        .read_array(cx.guest, (range.end - range.start) as usize)
        .unwrap_or_default())
}

fn name(cx: &Context<'_>, tid: u32) -> String {
    String::from_utf8_lossy(cx.task.process.threads.lock().get(tid).name.bytes()).into()
}

/// The size of the address space, and the most of it that has been in memory, in pages.
fn pages(cx: &Context<'_>) -> Result<[u32; 2]> {
    let size = cx.guest.mappings().iter().map(|mapping| mapping.len / PAGE_SIZE).sum::<u32>();
    Ok([size, size.min(resources::usage(UsageOf::SELF)?.ru_maxrss / (PAGE_SIZE / 1024))])
}

/// Pending for the thread and for the process, blocked, ignored and caught.
fn signal_sets(cx: &Context<'_>, tid: u32) -> [u64; 5] {
    let mut state = cx.task.signals.lock();
    let ([own, shared], mask) = (state.pending_apart(tid), state.thread(tid).mask);
    let ignored: SigSet = Signal::all()
        .filter(|&signal| state.action(signal).sa_handler == SigAction::IGNORE)
        .collect();
    let caught: SigSet = Signal::all().filter(|&signal| state.effect(signal).is_none()).collect();
    [own, shared, mask, ignored, caught].map(|set| set.0)
}

pub fn auxv(cx: &mut Context<'_>, _: u32) -> Result<Vec<u8>> {
    Ok(cx.task.process.image.lock().auxv.clone())
}

pub fn cmdline(cx: &mut Context<'_>, _: u32) -> Result<Vec<u8>> {
    strings(cx, cx.task.process.image.lock().args.clone())
}

pub fn environ(cx: &mut Context<'_>, _: u32) -> Result<Vec<u8>> {
    strings(cx, cx.task.process.image.lock().env.clone())
}

pub fn comm(cx: &mut Context<'_>, tid: u32) -> Result<Vec<u8>> {
    Ok([cx.task.process.threads.lock().get(tid).name.bytes(), b"\n"].concat())
}

pub fn maps(cx: &mut Context<'_>, _: u32) -> Result<Vec<u8>> {
    let line = |mapping: MappingInfo| {
        let MappingInfo { start, len, prot, shared, offset, device, inode, name } = mapping;
        let [r, w, x] = [(Prot::READ, 'r'), (Prot::WRITE, 'w'), (Prot::EXEC, 'x')]
            .map(|(bit, letter)| if prot.contains(bit) { letter } else { '-' });
        let sharing = if shared { 's' } else { 'p' };
        let Device { major, minor } = status::device(device as _);
        let head = format!(
            "{:08x}-{:08x} {r}{w}{x}{sharing} {offset:08x} {major:02x}:{minor:02x} {inode} ",
            start.0,
            (start + len).0
        );
        let width = if name.as_os_str().is_empty() { 0 } else { NAME_COLUMN };
        [format!("{head:width$}").as_bytes(), name.as_os_str().as_bytes(), b"\n"].concat()
    };
    Ok(cx.guest.mappings().into_iter().flat_map(line).collect())
}

pub fn stat(cx: &mut Context<'_>, tid: u32) -> Result<Vec<u8>> {
    let (times, [size, resident], [pending, _, blocked, ignored, caught]) =
        (resources::cpu_ticks()?, pages(cx)?, signal_sets(cx, tid));
    let (image, nice) =
        (cx.task.process.image.lock().clone(), resources::priority(PriorityOf::PROCESS, 0)?);
    let low = |set: u64| (set & 0x7fff_ffff) as i64;
    // By their numbers in proc(5). The rest are zero.
    let known: [(usize, i64); 23] = [
        (4, identity::getppid()?.into()),
        (5, identity::getpgid(0)?.into()),
        (6, identity::getsid(0)?.into()),
        (8, -1),
        (14, times.tms_utime.into()),
        (15, times.tms_stime.into()),
        (16, times.tms_cutime.into()),
        (17, times.tms_cstime.into()),
        (18, (20 + nice).into()),
        (19, nice.into()),
        (20, cx.task.process.threads.lock().count() as i64),
        (23, i64::from(size) * i64::from(PAGE_SIZE)),
        (24, resident.into()),
        (28, image.stack.0.into()),
        (31, low(pending)),
        (32, low(blocked)),
        (33, low(ignored)),
        (34, low(caught)),
        (38, Signal::CHLD.number().into()),
        (48, image.args.start.0.into()),
        (49, image.args.end.0.into()),
        (50, image.env.start.0.into()),
        (51, image.env.end.0.into()),
    ];
    let field = |number| {
        known.iter().find(|field| field.0 == number).map_or(0, |field| field.1).to_string()
    };
    Ok(format!(
        "{tid} ({}) R {}\n",
        name(cx, tid),
        (4..=52).map(field).collect::<Vec<_>>().join(" ")
    )
    .into())
}

pub fn statm(cx: &mut Context<'_>, _: u32) -> Result<Vec<u8>> {
    let [size, resident] = pages(cx)?;
    Ok(format!("{size} {resident} 0 0 0 0 0\n").into())
}

pub fn status(cx: &mut Context<'_>, tid: u32) -> Result<Vec<u8>> {
    let ids = |[real, effective, saved]: identity::Triple| {
        format!("{real}\t{effective}\t{saved}\t{effective}")
    };
    let [size, resident] = pages(cx)?.map(|pages| format!("{:8} kB", pages * (PAGE_SIZE / 1024)));
    let rows = [
        ("Name", name(cx, tid)),
        ("State", "R (running)".into()),
        ("Tgid", cx.task.pid.to_string()),
        ("Pid", tid.to_string()),
        ("PPid", identity::getppid()?.to_string()),
        ("TracerPid", "0".into()),
        ("Uid", ids(identity::user_ids())),
        ("Gid", ids(identity::group_ids())),
        ("Groups", identity::groups()?.iter().map(|group| format!("{group} ")).collect()),
        ("VmSize", size),
        ("VmHWM", resident.clone()),
        ("VmRSS", resident),
        ("Threads", cx.task.process.threads.lock().count().to_string()),
    ];
    let sets = ["SigPnd", "ShdPnd", "SigBlk", "SigIgn", "SigCgt"]
        .into_iter()
        .zip(signal_sets(cx, tid).map(|set| format!("{set:016x}")));
    Ok(rows
        .into_iter()
        .chain(sets)
        .flat_map(|(name, value)| format!("{name}:\t{value}\n").into_bytes())
        .collect())
}
