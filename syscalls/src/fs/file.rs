//! What a descriptor points to: POSIX's open file description.

use std::any::Any;
use std::fs::File;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use super::directory::Listing;
use super::emulated::Emulated;
use super::proc_file::ProcFile;
use crate::abi::fs::OpenFlags;
use crate::abi::stat::{FileKind, Mode, Statx};
use crate::abi::{Errno, Result};
use crate::handler::Context;
use crate::host::fs::status::status;
use crate::host::fs::{self as host, HostPath, LIVE_FLAGS, Subject};
use crate::task::Shared;

/// The flags that `F_SETFL` changes.
const SETTABLE: OpenFlags = LIVE_FLAGS.union(OpenFlags::DIRECT).union(OpenFlags::NOATIME);
/// The flags that only say how to open.
const FORGOTTEN: OpenFlags = OpenFlags::CREAT
    .union(OpenFlags::EXCL)
    .union(OpenFlags::NOCTTY)
    .union(OpenFlags::TRUNC)
    .union(OpenFlags::CLOEXEC);

pub struct OpenFile {
    pub object: Object,
    /// The flags that it was opened with.
    pub opened: OpenFlags,
    /// The [`SETTABLE`] flags. For a host file the host has the last word on some.
    settable: Shared<OpenFlags>,
    /// How far `getdents` has come.
    pub listing: Shared<Listing>,
}

pub enum Object {
    Host(HostFile),
    /// The host's absolute path to what `O_PATH` names and the host cannot open without effects.
    Place(PathBuf),
    Proc(Box<ProcFile>),
    Emulated(Box<dyn Emulated>),
}

pub struct HostFile {
    pub file: Arc<File>,
    pub kind: FileKind,
    /// What `/proc/self/fd` shows for a file that never had a path.
    pub label: Option<PathBuf>,
    pub socket: SocketExtras,
}

/// What we keep of a socket beside the host's.
#[derive(Default)]
pub struct SocketExtras {
    /// Whether it is a stream that carries [frames](super::frames).
    pub is_framed: bool,
    /// Its hold on an abstract name.
    pub claim: OnceLock<File>,
}

impl HostFile {
    pub fn new(file: File, kind: FileKind) -> Self {
        Self { file: Arc::new(file), kind, label: None, socket: SocketExtras::default() }
    }

    /// Whether reading or writing may wait for another program.
    pub fn may_block(&self) -> bool {
        !matches!(self.kind, FileKind::REG | FileKind::DIR | FileKind::BLK)
    }
}

impl OpenFile {
    pub fn new(object: Object, flags: OpenFlags) -> Self {
        Self {
            object,
            opened: flags - FORGOTTEN,
            settable: Shared::new(flags & SETTABLE),
            listing: Shared::default(),
        }
    }

    /// A host file that another process opened.
    pub fn received(file: File) -> Self {
        // Darwin has descriptors that answer neither question.
        let mut flags = host::flags(&file).unwrap_or(OpenFlags::RDWR);
        let mut host = HostFile::new(file, FileKind::UNKNOWN);
        host.kind = status(&Subject::Open(host.file.clone()))
            .map_or(FileKind::UNKNOWN, |status| status.kind());
        flags.set(OpenFlags::LARGEFILE, !matches!(host.kind, FileKind::IFO | FileKind::SOCK));
        Self::new(Object::Host(host), flags)
    }

    pub fn host(&self) -> Option<&HostFile> {
        if let Object::Host(host) = &self.object { Some(host) } else { None }
    }

    /// The object, or `EINVAL` if it is not a `T`.
    pub fn emulated<T: Emulated>(&self) -> Result<&T> {
        let Object::Emulated(object) = &self.object else { return Err(Errno::EINVAL) };
        (&**object as &dyn Any).downcast_ref().ok_or(Errno::EINVAL)
    }

    /// What `F_GETFL` gives.
    pub fn flags(&self) -> Result<OpenFlags> {
        let flags = (self.opened - SETTABLE) | *self.settable.lock();
        match self.host().filter(|_| !flags.contains(OpenFlags::PATH)) {
            Some(host) => Ok((flags - LIVE_FLAGS) | (host::flags(&host.file)? & LIVE_FLAGS)),
            None => Ok(flags),
        }
    }

    pub fn set_flags(&self, flags: OpenFlags) -> Result {
        if let Some(host) = self.host() {
            host::set_flags(&host.file, flags)?;
        }
        *self.settable.lock() = flags & SETTABLE;
        Ok(())
    }

    /// The host's file, for a call that works on any. What is ours alone cannot be changed.
    pub fn subject(&self) -> Result<Subject> {
        match &self.object {
            Object::Host(host) => Ok(Subject::Open(host.file.clone())),
            Object::Place(path) => Ok(Subject::Named(HostPath::new(path.clone(), false))),
            Object::Proc(_) => Err(Errno::EPERM),
            Object::Emulated(_) => Err(Errno::EOPNOTSUPP),
        }
    }

    pub fn status(&self) -> Result<Statx> {
        match &self.object {
            Object::Proc(file) => Ok(file.status),
            Object::Emulated(_) => Ok(super::stat::invented(Mode(0o600), 1)),
            _ => status(&self.subject()?),
        }
    }

    /// What its link in `/proc/self/fd` says.
    pub fn name(&self, cx: &Context<'_>) -> Result<PathBuf> {
        let paths = &cx.task.process.paths;
        Ok(match &self.object {
            Object::Host(HostFile { label: Some(label), .. }) => label.clone(),
            Object::Host(host) => match (host::path_of(&host.file), host.kind) {
                (_, FileKind::SOCK) => format!("socket:[{}]", { self.status()?.stx_ino }).into(),
                (Ok(path), _) => paths.to_guest(&path),
                (Err(_), FileKind::IFO) => format!("pipe:[{}]", { self.status()?.stx_ino }).into(),
                (Err(_), _) => "anon_inode:[unknown]".into(),
            },
            Object::Place(path) => paths.to_guest(path),
            Object::Proc(file) => file.path.clone(),
            Object::Emulated(object) => format!("anon_inode:[{}]", object.name()).into(),
        })
    }
}
