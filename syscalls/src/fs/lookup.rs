//! From a guest's path to the file that it names.
//!
//! Paths under `/proc`, and the names in `/dev` for descriptors, are walked here, because on the
//! host they would lead to the emulator's own. Every other path follows the rule in [`crate::paths`].
//! Each lookup says what it needs of the file, and in a [sandbox](crate::sandbox) fails if that is too much.

use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use super::file::{Object, OpenFile};
use super::proc_file;
use crate::abi::fs::{AtFlags, Fd};
use crate::abi::stat::{FileKind, Statx};
use crate::abi::{Errno, Result};
use crate::handler::Context;
use crate::host::fs::{self as host, HostPath, Subject};
use crate::paths::{Follow, MAX_LINKS, first_name};
use crate::proc::{self, Node};
use crate::sandbox::Need;
use crate::user::Str;

/// The symbolic links that Linux has in `/dev`.
const DEVICE_LINKS: [(&str, &str); 4] = [
    ("/dev/fd", "/proc/self/fd"),
    ("/dev/stdin", "/proc/self/fd/0"),
    ("/dev/stdout", "/proc/self/fd/1"),
    ("/dev/stderr", "/proc/self/fd/2"),
];

/// What a path names. A host path may name nothing yet.
pub enum Target {
    Host(HostPath),
    /// What a descriptor points to.
    Open(Arc<OpenFile>),
    Proc(PathBuf, Node),
}

impl Target {
    pub fn status(&self) -> Result<Statx> {
        match self {
            Self::Host(at) => host::status::status(&Subject::Named(at.clone())),
            Self::Open(file) => file.status(),
            Self::Proc(path, node) => Ok(proc_file::status(path, node)),
        }
    }

    /// The host's file, for a call that has a form for descriptors.
    pub fn subject(&self) -> Result<Subject> {
        match self {
            Self::Host(at) => Ok(Subject::Named(at.clone())),
            Self::Open(file) => file.subject(),
            Self::Proc(..) => Err(Errno::EPERM),
        }
    }

    /// The host's name for it, for a call that has none.
    pub fn host_path(&self) -> Result<HostPath> {
        match self.subject()? {
            Subject::Named(at) => Ok(at),
            Subject::Open(file) => {
                let path = host::current_name(&file).or_else(|| host::magic_link(&file));
                Ok(HostPath::new(path.ok_or(Errno::ENOENT)?, true))
            }
        }
    }
}

/// Reads a path and finds it. Of `flags`, `SYMLINK_NOFOLLOW` and `EMPTY_PATH` count.
pub fn at(
    cx: &mut Context<'_>,
    dirfd: Fd,
    path: Str,
    flags: AtFlags,
    need: Need,
) -> Result<Target> {
    let path = path.read_path(cx.guest)?;
    find(cx, dirfd, &path, flags, need)
}

/// The directory entry that a call is to make, remove or rename.
pub fn entry(cx: &mut Context<'_>, dirfd: Fd, path: Str) -> Result<HostPath> {
    match at(cx, dirfd, path, AtFlags::SYMLINK_NOFOLLOW, Need::Entry)? {
        Target::Host(at) => Ok(at),
        _ => Err(Errno::EPERM),
    }
}

/// The file of a descriptor whose mode, owner or times are to change.
pub fn to_change(cx: &Context<'_>, fd: Fd) -> Result<Subject> {
    let open = cx.file(fd)?;
    match (cx.sandbox(), open.subject()?) {
        (None, subject) => Ok(subject),
        (Some(sandbox), Subject::Open(file)) if sandbox.covers(&file, Need::Change) => {
            Ok(Subject::Open(file))
        }
        _ => Err(Errno::EACCES),
    }
}

pub fn find(
    cx: &mut Context<'_>,
    dirfd: Fd,
    path: &Path,
    flags: AtFlags,
    need: Need,
) -> Result<Target> {
    let target = find_anywhere(cx, dirfd, path, flags)?;
    let Some(sandbox) = cx.sandbox() else { return Ok(target) };
    let open = match target {
        Target::Host(at) => {
            let whole = match at.whole()? {
                whole if whole.is_absolute() => whole,
                relative => std::env::current_dir()?.join(relative),
            };
            return sandbox.reach(&whole, at.follow, need).map(Target::Host);
        }
        Target::Open(open) if need != Need::Look && open.host().is_some() => open,
        ours => return Ok(ours),
    };
    let name = open.host().and_then(|host| host::current_name(&host.file));
    match name.and_then(|name| sandbox.reach(&name, false, need).ok()) {
        Some(at) => Ok(Target::Host(at)),
        // A descriptor that it was given serves for what it was opened for, and no more.
        None if need == Need::Read && open.opened.reads() => Ok(Target::Open(open)),
        None if need == Need::Write && open.opened.writes() => Ok(Target::Open(open)),
        None => Err(Errno::EACCES),
    }
}

fn find_anywhere(cx: &mut Context<'_>, dirfd: Fd, path: &Path, flags: AtFlags) -> Result<Target> {
    let follow = !flags.contains(AtFlags::SYMLINK_NOFOLLOW);
    if path.as_os_str().is_empty() {
        return match dirfd {
            _ if !flags.contains(AtFlags::EMPTY_PATH) => Err(Errno::ENOENT),
            Fd::CWD => Ok(Target::Host(HostPath::new(".".into(), true))),
            _ => cx.any_file(dirfd).map(Target::Open),
        };
    }
    if path.is_absolute() {
        return absolute(cx, path.into(), follow);
    }
    let directory = match dirfd {
        Fd::CWD => None,
        _ => match &*cx.any_file(dirfd)? {
            OpenFile { object: Object::Host(host), .. } if host.kind == FileKind::DIR => {
                Some(host.file.clone())
            }
            other => return absolute(cx, directory_name(cx, other)?.join(path), follow),
        },
    };
    let base = directory
        .as_deref()
        .map_or_else(|| std::env::current_dir().ok(), |file: &File| host::path_of(file).ok());
    if let Some(whole) = base.as_ref().map(|base| base.join(path)).filter(|whole| is_special(whole))
    {
        return absolute(cx, whole, follow);
    }
    on_host(cx, HostPath { directory, path: path.into(), follow, confined: None }, base)
}

/// Whether an absolute path may mean something else than on the host.
pub fn is_special(path: &Path) -> bool {
    first_name(path).is_some_and(|name| name == "proc" || name == "dev")
}

fn directory_name(cx: &Context<'_>, file: &OpenFile) -> Result<PathBuf> {
    if file.status()?.kind() == FileKind::DIR { file.name(cx) } else { Err(Errno::ENOTDIR) }
}

fn on_host(cx: &Context<'_>, at: HostPath, base: Option<PathBuf>) -> Result<Target> {
    let follow = if at.follow { Follow::Yes } else { Follow::No };
    let path = cx.task.process.paths.resolve(&at.path, follow, || base).ok_or(Errno::ELOOP)?;
    Ok(Target::Host(HostPath { path, ..at }))
}

fn absolute(cx: &mut Context<'_>, mut path: PathBuf, follow: bool) -> Result<Target> {
    for _ in 0..MAX_LINKS {
        if !is_special(&path) {
            return on_host(cx, HostPath::new(path, follow), None);
        }
        match walk(cx, &path, follow)? {
            Step::Arrived(target) => return Ok(target),
            Step::Redirected(other) => path = other,
        }
    }
    Err(Errno::ELOOP)
}

enum Step {
    Arrived(Target),
    Redirected(PathBuf),
}

/// Follows a special path to its end, or to the first of our own links.
fn walk(cx: &mut Context<'_>, path: &Path, follow: bool) -> Result<Step> {
    let wants_directory =
        [&b"/"[..], b"/."].iter().any(|end| path.as_os_str().as_bytes().ends_with(end));
    let mut names = path.components().peekable();
    let mut here = PathBuf::new();
    while let Some(name) = names.next() {
        here.push(name);
        let link = DEVICE_LINKS.iter().find(|link| here == Path::new(link.0));
        let node = match link {
            Some(link) => Node::Link(link.1.into()),
            None => match proc::lookup(cx, &here)? {
                Some(node) => node,
                None => continue,
            },
        };
        let is_last = names.peek().is_none();
        let goes_on = !is_last || wants_directory;
        let start = match node {
            Node::Link(target) if follow || goes_on => here.with_file_name(target),
            Node::Descriptor(fd) if goes_on => directory_name(cx, &*cx.any_file(fd)?)?,
            Node::Descriptor(fd) if follow => {
                return Ok(Step::Arrived(Target::Open(cx.any_file(fd)?)));
            }
            Node::Directory(_) if names.next_if_eq(&Component::ParentDir).is_some() => {
                here.pop();
                here
            }
            Node::Directory(_) if !is_last => continue,
            Node::File(_) | Node::Memory if goes_on => return Err(Errno::ENOTDIR),
            node => return Ok(Step::Arrived(Target::Proc(here, node))),
        };
        let mut rest: PathBuf = start.components().chain(names).collect();
        if wants_directory {
            rest.push("");
        }
        return Ok(Step::Redirected(rest));
    }
    let moved = if cx.sandbox().is_some() { None } else { host::names::relocated(path)? };
    let path = moved.unwrap_or_else(|| path.into());
    on_host(cx, HostPath::new(path, follow), None).map(Step::Arrived)
}
