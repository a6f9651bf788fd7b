//! The calls on memory. They check flags and alignment; the machine does the rest.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::abi::fs::Fd;
use crate::abi::process::Resource;
use crate::abi::stat::FileKind;
use crate::abi::{
    Addr, Advice, Errno, LockAllFlags, MapFlags, OldMmapArgs, PAGE_SIZE, Prot, ProtFlags,
    RemapFlags, Result, SyncFlags,
};
use crate::fs::file::Object;
use crate::guest::{Backing, MapRequest, MappedFile, Placement, Remap};
use crate::handler::Context;
use crate::host;
use crate::user::{Out, Ptr};

fn aligned(start: Addr) -> Result<Addr> {
    (start.page_offset() == 0).then_some(start).ok_or(Errno::EINVAL)
}

fn whole_pages(len: u32, too_long: Errno) -> Result<u32> {
    len.checked_next_multiple_of(PAGE_SIZE).ok_or(too_long)
}

fn permissions(cx: &Context<'_>, flags: ProtFlags) -> Prot {
    let prot = Prot::from_bits_truncate(flags.bits());
    if prot.contains(Prot::READ) && cx.task.reads_imply_exec() { prot | Prot::EXEC } else { prot }
}

/// Fails if `more` bytes would pass `RLIMIT_AS` or, being private and writable, `RLIMIT_DATA`.
fn check_limits(cx: &Context<'_>, more: u32, is_data: bool) -> Result {
    for (resource, applies) in [(Resource::AS, true), (Resource::DATA, is_data)] {
        let limit = cx.task.soft_limit(resource);
        // Listing the mappings at each call would take time that grows with their square.
        if applies && u64::from(cx.guest.mapped_bytes()) + u64::from(more) > limit {
            let is_stack = |name: &Path| name.as_os_str() == "[stack]";
            let mappings =
                cx.guest.mappings().into_iter().filter(|mapping| !is_stack(&mapping.name));
            let counted = mappings.filter(|mapping| {
                resource == Resource::AS || !mapping.shared && mapping.prot.contains(Prot::WRITE)
            });
            if counted.map(|mapping| u64::from(mapping.len)).sum::<u64>() + u64::from(more) > limit
            {
                return Err(Errno::ENOMEM);
            }
        }
    }
    Ok(())
}

pub fn brk(cx: &mut Context<'_>, wanted: Addr) -> Result<Addr> {
    let now = cx.guest.set_break(Addr::NULL);
    Ok(if wanted > now && check_limits(cx, wanted - now, true).is_err() {
        now
    } else {
        cx.guest.set_break(wanted)
    })
}

/// What a descriptor gives `mmap`.
enum Mappable {
    /// `/dev/zero`
    Zeroes,
    /// A regular file that is open for reading. Closing a copy of it would drop the process's
    /// record locks, so it is the descriptor's own.
    File { file: Arc<File>, path: PathBuf, writable: bool },
}

/// What `fd` gives `mmap`.
fn mappable(cx: &mut Context<'_>, fd: Fd) -> Result<Mappable> {
    let open = cx.file(fd)?;
    if !open.opened.reads() {
        return Err(Errno::EACCES);
    }
    match &open.object {
        Object::Host(host) if host.kind == FileKind::REG => Ok(Mappable::File {
            file: host.file.clone(),
            path: open.name(cx)?,
            writable: open.opened.writes(),
        }),
        Object::Host(_) if host::fs::status::is_zero_device(&open.status()?) => {
            Ok(Mappable::Zeroes)
        }
        _ => Err(Errno::ENODEV),
    }
}

pub fn old_mmap(cx: &mut Context<'_>, args: Ptr<OldMmapArgs>) -> Result<Addr> {
    let OldMmapArgs { addr, len, prot, flags, fd, offset } = args.read(cx.guest)?;
    mmap2(cx, addr, len, prot, flags, fd, aligned(Addr(offset))?.0 / PAGE_SIZE)
}

pub fn mmap2(
    cx: &mut Context<'_>,
    addr: Addr,
    len: u32,
    prot: ProtFlags,
    flags: MapFlags,
    fd: Fd,
    page: u32,
) -> Result<Addr> {
    let source =
        if flags.contains(MapFlags::ANONYMOUS) { Mappable::Zeroes } else { mappable(cx, fd)? };
    let validates = flags.contains(MapFlags::SHARED | MapFlags::PRIVATE);
    if len == 0
        || !flags.intersects(MapFlags::SHARED | MapFlags::PRIVATE)
        || validates && flags.contains(MapFlags::ANONYMOUS)
    {
        return Err(Errno::EINVAL);
    }
    if validates && flags.known().is_err() {
        return Err(Errno::EOPNOTSUPP);
    }
    if flags.contains(MapFlags::HUGETLB) {
        return Err(Errno::ENOMEM);
    }
    let placement = match flags {
        _ if flags.contains(MapFlags::FIXED_NOREPLACE) => Placement::FixedNoReplace(aligned(addr)?),
        _ if flags.contains(MapFlags::FIXED) => Placement::Fixed(aligned(addr)?),
        _ => Placement::Near(addr),
    };
    let (len, prot, shared) =
        (whole_pages(len, Errno::ENOMEM)?, permissions(cx, prot), flags.contains(MapFlags::SHARED));
    if !(matches!(placement, Placement::Fixed(_)) && cx.guest.is_mapped(addr, len)) {
        check_limits(cx, len, !shared && prot.contains(Prot::WRITE))?;
    }
    let backing = match &source {
        Mappable::Zeroes => Backing::Anonymous,
        Mappable::File { file, path, writable } => Backing::File(MappedFile {
            file,
            path,
            offset: u64::from(page) * u64::from(PAGE_SIZE),
            writable: *writable,
        }),
    };
    cx.guest.map(MapRequest { placement, len, prot, shared, backing })
}

pub fn munmap(cx: &mut Context<'_>, start: Addr, len: u32) -> Result {
    match whole_pages(len, Errno::EINVAL)? {
        0 => Err(Errno::EINVAL),
        len => cx.guest.unmap(aligned(start)?, len),
    }
}

pub fn mprotect(cx: &mut Context<'_>, start: Addr, len: u32, prot: ProtFlags) -> Result {
    let (start, len) = (aligned(start)?, whole_pages(len, Errno::ENOMEM)?);
    if len == 0 {
        return Ok(());
    }
    prot.only(ProtFlags::all() - ProtFlags::GROWSUP)?;
    cx.guest.protect(start, len, permissions(cx, prot), prot.contains(ProtFlags::GROWSDOWN))
}

pub fn mremap(
    cx: &mut Context<'_>,
    start: Addr,
    old_len: u32,
    new_len: u32,
    flags: RemapFlags,
    target: Addr,
) -> Result<Addr> {
    let how = match flags.known()? {
        RemapFlags::FIXED => return Err(Errno::EINVAL),
        RemapFlags::MAYMOVE => Remap::MayMove,
        flags if flags.is_empty() => Remap::InPlace,
        _ => Remap::To(aligned(target)?),
    };
    let (old_len, new_len) =
        (whole_pages(old_len, Errno::EINVAL)?, whole_pages(new_len, Errno::EINVAL)?);
    if old_len == 0 || new_len == 0 {
        return Err(Errno::EINVAL);
    }
    if new_len > old_len {
        check_limits(cx, new_len - old_len, true)?;
    }
    cx.guest.remap(aligned(start)?, old_len, new_len, how)
}

fn check_mapped(cx: &Context<'_>, start: Addr, len: u32) -> Result {
    (len == 0 || cx.guest.is_mapped(start, len)).then_some(()).ok_or(Errno::ENOMEM)
}

pub fn msync(cx: &mut Context<'_>, start: Addr, len: u32, flags: SyncFlags) -> Result {
    let (start, len) = (aligned(start)?, whole_pages(len, Errno::ENOMEM)?);
    match flags.known()?.contains(SyncFlags::SYNC) {
        true if flags.contains(SyncFlags::ASYNC) => Err(Errno::EINVAL),
        true if len > 0 => cx.guest.sync(start, len),
        _ => check_mapped(cx, start, len),
    }
}

pub fn madvise(cx: &mut Context<'_>, start: Addr, len: u32, advice: Advice) -> Result {
    /// Advice that changes nothing that a program can see.
    const HINTS: [Advice; 14] = [
        Advice::NORMAL,
        Advice::RANDOM,
        Advice::SEQUENTIAL,
        Advice::WILLNEED,
        Advice::FREE,
        Advice::DOFORK,
        Advice::MERGEABLE,
        Advice::UNMERGEABLE,
        Advice::HUGEPAGE,
        Advice::NOHUGEPAGE,
        Advice::DONTDUMP,
        Advice::DODUMP,
        Advice::COLD,
        Advice::PAGEOUT,
    ];
    let (start, len) = (aligned(start)?, whole_pages(len, Errno::EINVAL)?);
    match advice {
        Advice::DONTNEED if len == 0 => Ok(()),
        Advice::DONTNEED => cx.guest.discard(start, len),
        _ if HINTS.contains(&advice) => check_mapped(cx, start, len),
        _ => Err(Errno::EINVAL),
    }
}

pub fn mincore(cx: &mut Context<'_>, start: Addr, len: u32, resident: Out<u8>) -> Result {
    let len = whole_pages(len, Errno::ENOMEM)?;
    check_mapped(cx, aligned(start)?, len)?;
    resident.write_array(cx.guest, &vec![1; (len / PAGE_SIZE) as usize])
}

pub fn mlock(cx: &mut Context<'_>, start: Addr, len: u32) -> Result {
    check_mapped(cx, start, len)
}

pub fn mlockall(_: &mut Context<'_>, flags: LockAllFlags) -> Result {
    flags
        .known()?
        .intersects(LockAllFlags::CURRENT | LockAllFlags::FUTURE)
        .then_some(())
        .ok_or(Errno::EINVAL)
}

pub fn munlockall(_: &mut Context<'_>) -> Result {
    Ok(())
}

/// Taking the turn is a full barrier, so every other thread has passed one or will before it runs.
pub fn membarrier(_: &mut Context<'_>, command: u32, flags: u32) -> Result<u32> {
    const QUERY: u32 = 0;
    const PRIVATE_EXPEDITED: u32 = 8;
    const REGISTER_PRIVATE_EXPEDITED: u32 = 16;
    match (command, flags) {
        (QUERY, 0) => Ok(PRIVATE_EXPEDITED | REGISTER_PRIVATE_EXPEDITED),
        (PRIVATE_EXPEDITED | REGISTER_PRIVATE_EXPEDITED, 0) => Ok(0),
        _ => Err(Errno::EINVAL),
    }
}
