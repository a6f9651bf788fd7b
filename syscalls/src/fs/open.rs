//! Making descriptors.

use std::path::{Path, PathBuf};

use super::file::{HostFile, Object, OpenFile};
use super::lookup::{self, Target};
use super::proc_file::ProcFile;
use crate::abi::fs::{AtFlags, Fd, MAX_LINKS, MemfdFlags, OpenFlags, OpenMode};
use crate::abi::stat::{FileKind, Mode};
use crate::abi::{Errno, Result};
use crate::handler::Context;
use crate::host::fs::status::status;
use crate::host::fs::{self as host, HostPath, Subject};
use crate::proc::Node;
use crate::sandbox::Need;
use crate::user::{Out, Str};

pub fn open(cx: &mut Context<'_>, path: Str, flags: OpenMode, mode: Mode) -> Result<Fd> {
    openat(cx, Fd::CWD, path, flags, mode)
}

pub fn creat(cx: &mut Context<'_>, path: Str, mode: Mode) -> Result<Fd> {
    open(
        cx,
        path,
        OpenMode(OpenFlags::CREAT | OpenFlags::WRONLY | OpenFlags::TRUNC | OpenFlags::LARGEFILE),
        mode,
    )
}

pub fn openat(
    cx: &mut Context<'_>,
    dirfd: Fd,
    path: Str,
    OpenMode(mut flags): OpenMode,
    mode: Mode,
) -> Result<Fd> {
    flags &= OpenFlags::all();
    if flags.contains(OpenFlags::PATH) {
        flags &= OpenFlags::PATH | OpenFlags::DIRECTORY | OpenFlags::NOFOLLOW | OpenFlags::CLOEXEC;
    }
    cx.in_sandbox_only_if(!flags.contains(OpenFlags::ASYNC), Errno::EPERM)?;
    let (path, mode) = (path.read_path(cx.guest)?, cx.safe_mode(mode));
    cx.check_room()?;
    let object = open_path(cx, dirfd, &path, flags, mode, MAX_LINKS)?;
    cx.install(OpenFile::new(object, flags), flags.contains(OpenFlags::CLOEXEC))
}

fn open_path(
    cx: &mut Context<'_>,
    dirfd: Fd,
    path: &Path,
    flags: OpenFlags,
    mode: Mode,
    links: usize,
) -> Result<Object> {
    let follow =
        !flags.contains(OpenFlags::NOFOLLOW) && !flags.contains(OpenFlags::CREAT | OpenFlags::EXCL);
    let target = lookup::find(
        cx,
        dirfd,
        path,
        if follow { AtFlags::empty() } else { AtFlags::SYMLINK_NOFOLLOW },
        Need::to_open(flags),
    )?;
    match target {
        Target::Proc(path, node) => open_node(path, node, flags),
        _ if flags.contains(OpenFlags::PATH) => {
            cx.in_sandbox_only_if(matches!(target, Target::Host(_)), Errno::EACCES)?;
            pin(&target, flags)
        }
        Target::Open(open) => match &open.object {
            Object::Host(old) => {
                let reopen = if cx.sandbox().is_some() { host::share } else { host::reopen };
                let file = cx.block_opening(|| reopen(&old.file, flags))?;
                Ok(Object::Host(HostFile {
                    label: old.label.clone(),
                    ..HostFile::new(file, old.kind)
                }))
            }
            Object::Place(path) => open_host(
                cx,
                &HostPath::new(path.clone(), false),
                flags | OpenFlags::NOFOLLOW,
                mode,
            ),
            Object::Proc(file) if links > 0 => {
                open_path(cx, Fd::CWD, &file.path, flags, mode, links - 1)
            }
            _ => Err(Errno::ENXIO),
        },
        // A link to `/dev/stdout` or the like must not be left for the host to follow.
        Target::Host(at) => match open_host(cx, &at, flags | OpenFlags::NOFOLLOW, mode) {
            Err(Errno::ELOOP | Errno::ENOTDIR) if follow => match host::names::read_link(&at) {
                Ok(to) if lookup::is_special(&to) && links > 0 => {
                    open_path(cx, Fd::CWD, &to, flags, mode, links - 1)
                }
                _ => open_host(cx, &at, flags, mode),
            },
            result => result,
        },
    }
}

fn open_host(cx: &mut Context<'_>, at: &HostPath, flags: OpenFlags, mode: Mode) -> Result<Object> {
    // A FIFO waits for its other end.
    let mut file =
        HostFile::new(cx.block_opening(|| host::open(at, flags, mode))?, FileKind::UNKNOWN);
    let status = status(&Subject::Open(file.file.clone()))?;
    file.kind = status.kind();
    if file.kind == FileKind::REG
        && status.stx_size > i32::MAX as u64
        && !flags.contains(OpenFlags::LARGEFILE)
    {
        return Err(Errno::EOVERFLOW);
    }
    Ok(Object::Host(file))
}

/// `O_PATH`, which Darwin lacks. A directory or regular file is really opened if it can be, so
/// that the descriptor follows it through a rename.
fn pin(target: &Target, flags: OpenFlags) -> Result<Object> {
    let kind = target.status()?.kind();
    if flags.contains(OpenFlags::DIRECTORY) && kind != FileKind::DIR {
        return Err(Errno::ENOTDIR);
    }
    let at = target.host_path()?;
    if matches!(kind, FileKind::DIR | FileKind::REG)
        && let Ok(file) = host::open(&at, OpenFlags::NONBLOCK | OpenFlags::NOCTTY, Mode(0))
    {
        return Ok(Object::Host(HostFile::new(file, kind)));
    }
    let path = at.whole()?;
    Ok(Object::Place(if at.follow { path.canonicalize() } else { std::path::absolute(path) }?))
}

fn open_node(path: PathBuf, node: Node, flags: OpenFlags) -> Result<Object> {
    Err(match node {
        _ if flags.contains(OpenFlags::CREAT | OpenFlags::EXCL) => Errno::EEXIST,
        Node::Directory(_) if flags.writes() => Errno::EISDIR,
        Node::File(_) | Node::Memory if flags.contains(OpenFlags::DIRECTORY) => Errno::ENOTDIR,
        Node::Link(_) | Node::Descriptor(_) if !flags.contains(OpenFlags::PATH) => Errno::ELOOP,
        Node::File(_) if flags.writes() => Errno::EACCES,
        _ => return Ok(Object::Proc(Box::new(ProcFile::new(path, node)))),
    })
}

pub fn pipe(cx: &mut Context<'_>, numbers: Out<[Fd; 2]>) -> Result {
    pipe2(cx, numbers, OpenFlags::empty())
}

pub fn pipe2(cx: &mut Context<'_>, numbers: Out<[Fd; 2]>, flags: OpenFlags) -> Result {
    flags.only(OpenFlags::CREATION)?;
    let [reader, writer] = host::pipe(flags.contains(OpenFlags::NONBLOCK))?;
    let end = |file, access| {
        OpenFile::new(Object::Host(HostFile::new(file, FileKind::IFO)), flags | access)
    };
    let ends = [end(reader, OpenFlags::empty()), end(writer, OpenFlags::WRONLY)];
    cx.install_pair(ends, flags.contains(OpenFlags::CLOEXEC), numbers)
}

pub fn memfd_create(cx: &mut Context<'_>, name: Str, flags: MemfdFlags) -> Result<Fd> {
    const NAME_SIZE: usize = 250;
    let name = name.read(cx.guest, NAME_SIZE, Errno::EINVAL)?;
    let file = host::memory_file(&name, flags.known()?)?;
    let label = Some(format!("/memfd:{} (deleted)", name.display()).into());
    let object = Object::Host(HostFile { label, ..HostFile::new(file, FileKind::REG) });
    cx.install(
        OpenFile::new(object, OpenFlags::RDWR | OpenFlags::LARGEFILE),
        flags.contains(MemfdFlags::CLOEXEC),
    )
}
