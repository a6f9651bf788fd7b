//! Listing directories, and the working directory.

use std::os::unix::ffi::{OsStrExt, OsStringExt};

use zerocopy::IntoBytes;

use super::file::Object;
use super::lookup::{self, Target};
use crate::abi::fs::{AtFlags, Dirent64Header, DirentHeader, Fd, Whence};
use crate::abi::stat::FileKind;
use crate::abi::{Addr, Errno, Result};
use crate::handler::Context;
use crate::host::fs::{self as host, Entry, HostPath, Subject};
use crate::sandbox::Need;
use crate::user::{Buffer, Str};

/// A directory as it was when reading began. An offset is an index in it, and so fits in the 32
/// bits that a program without large-file support has, where the host's own would not.
#[derive(Default)]
pub struct Listing {
    entries: Option<Vec<Entry>>,
    position: usize,
}

impl Listing {
    pub fn seek(&mut self, offset: i64, whence: Whence) -> Result<u64> {
        self.position = super::io::moved(self.position as u64, offset, whence)? as usize;
        if self.position == 0 {
            self.entries = None;
        }
        Ok(self.position as u64)
    }
}

/// Makes the record of an entry, given the offset of the next.
type Format = fn(&Entry, u32) -> Vec<u8>;

pub fn getdents(cx: &mut Context<'_>, fd: Fd, start: Addr, len: u32) -> Result<u32> {
    list(cx, fd, Buffer { start, len }, |entry, d_off| {
        let size = (size_of::<DirentHeader>() + entry.name.len() + 2).next_multiple_of(4);
        let header = DirentHeader { d_ino: entry.inode, d_off, d_reclen: size as u16 };
        let mut record = [header.as_bytes(), entry.name.as_bytes()].concat();
        record.resize(size - 1, 0);
        record.push(entry.kind.0 as u8);
        record
    })
}

pub fn getdents64(cx: &mut Context<'_>, fd: Fd, start: Addr, len: u32) -> Result<u32> {
    list(cx, fd, Buffer { start, len }, |entry, next| {
        let size = (size_of::<Dirent64Header>() + entry.name.len() + 1).next_multiple_of(8);
        let header = Dirent64Header {
            d_ino: entry.inode.into(),
            d_off: next.into(),
            d_reclen: size as u16,
            d_type: entry.kind.0 as u8,
        };
        let mut record = [header.as_bytes(), entry.name.as_bytes()].concat();
        record.resize(size, 0);
        record
    })
}

fn list(cx: &mut Context<'_>, fd: Fd, buffer: Buffer, format: Format) -> Result<u32> {
    let file = cx.file(fd)?;
    let mut listing = file.listing.lock();
    if listing.entries.is_none() {
        listing.entries = Some(match &file.object {
            Object::Host(host) if host.kind == FileKind::DIR => host::list(&host.file)?,
            Object::Proc(node) => node.list(cx)?,
            _ => return Err(Errno::ENOTDIR),
        });
    }
    let (mut records, mut position) = (Vec::new(), listing.position);
    while let Some(entry) = listing.entries.as_ref().and_then(|entries| entries.get(position)) {
        let record = format(entry, position as u32 + 1);
        match records.len() {
            used if used + record.len() <= buffer.len as usize => records.extend(record),
            0 => return Err(Errno::EINVAL),
            _ => break,
        }
        position += 1;
    }
    let len = buffer.fill(cx.guest, &records)?;
    listing.position = position;
    Ok(len)
}

pub fn getcwd(cx: &mut Context<'_>, buffer: Buffer) -> Result<u32> {
    let mut path =
        cx.task.process.paths.to_guest(&std::env::current_dir()?).into_os_string().into_vec();
    path.push(0);
    buffer.fill(cx.guest, &path)
}

pub fn chdir(cx: &mut Context<'_>, path: Str) -> Result {
    enter(&lookup::at(cx, Fd::CWD, path, AtFlags::empty(), Need::Look)?)
}

pub fn fchdir(cx: &mut Context<'_>, fd: Fd) -> Result {
    enter(&Target::Open(cx.any_file(fd)?))
}

fn enter(target: &Target) -> Result {
    if target.status()?.kind() != FileKind::DIR {
        return Err(Errno::ENOTDIR);
    }
    // The working directory is the host's, so one of our own can be entered only if the host has its like.
    let twin = |path: &std::path::Path| Subject::Named(HostPath::new(path.into(), true));
    host::names::enter(&match target {
        Target::Proc(path, _) => twin(path),
        Target::Open(file) => match &file.object {
            Object::Proc(node) => twin(&node.path),
            _ => file.subject()?,
        },
        Target::Host(_) => target.subject()?,
    })
}
