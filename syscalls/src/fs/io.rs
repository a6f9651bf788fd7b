//! Reading, writing and seeking.
//!
//! Bytes go through a buffer of our own, because other threads may change the guest's mappings
//! while this one waits. The way to the host's call is inlined, which makes a loop of small reads
//! and writes quicker.

use super::file::{Object, OpenFile};
use super::pieces::Pieces;
use super::{emulated, frames};
use crate::abi::fs::{Fd, IoVec, OpenFlags, TransferFlags, Whence};
use crate::abi::net::MessageFlags;
use crate::abi::stat::FileKind;
use crate::abi::{Errno, Prot, Result};
use crate::handler::{Context, Wide};
use crate::host::fs as host;
use crate::user::{Buffer, Bytes, Out, Ptr};

/// The most that is copied for one write to the host, which may take little of it.
pub const CHUNK: usize = 1 << 20;

impl OpenFile {
    /// Reads once, at an offset or at the file's own.
    #[inline(always)]
    pub fn read(&self, cx: &mut Context<'_>, len: usize, offset: Option<u64>) -> Result<Vec<u8>> {
        match &self.object {
            Object::Host(host) if host.socket.is_framed && offset.is_none() && len > 0 => {
                let mut message =
                    frames::receive(cx, self, &host.file, MessageFlags::empty())?.bytes;
                message.truncate(len);
                Ok(message)
            }
            Object::Host(host) if host.may_block() => {
                cx.block(|| host::read(&host.file, len, offset))
            }
            Object::Host(host) => host::read(&host.file, len, offset),
            Object::Proc(file) => file.read(cx, len, offset),
            Object::Emulated(_) if offset.is_some() => Err(Errno::ESPIPE),
            Object::Emulated(object) => emulated::read(cx, &**object, len, self.waits()?),
            Object::Place(_) => Err(Errno::EBADF),
        }
    }

    /// Writes once, at an offset or at the file's own.
    #[inline(always)]
    pub fn write(&self, cx: &mut Context<'_>, bytes: &[u8], offset: Option<u64>) -> Result<usize> {
        match &self.object {
            Object::Host(host) if host.socket.is_framed && offset.is_none() => {
                frames::send(cx, &host.file, bytes, &Default::default(), MessageFlags::empty())
            }
            Object::Host(host) if host.may_block() => {
                cx.block(|| host::write(&host.file, bytes, offset))
            }
            Object::Host(host) => host::write(&host.file, bytes, offset),
            Object::Proc(file) => file.write(cx, bytes, offset),
            Object::Emulated(_) if offset.is_some() => Err(Errno::ESPIPE),
            Object::Emulated(object) => emulated::write(cx, &**object, bytes, self.waits()?),
            Object::Place(_) => Err(Errno::EBADF),
        }
    }

    pub fn waits(&self) -> Result<bool> {
        Ok(!self.flags()?.contains(OpenFlags::NONBLOCK))
    }

    pub fn seek(&self, offset: i64, whence: Whence) -> Result<u64> {
        match &self.object {
            Object::Host(host) if host.kind != FileKind::DIR => {
                host::seek(&host.file, offset, whence)
            }
            Object::Proc(file) if file.status.kind() != FileKind::DIR => file.seek(offset, whence),
            Object::Emulated(_) => Ok(0),
            _ => self.listing.lock().seek(offset, whence),
        }
    }
}

impl Context<'_> {
    pub fn readable(&self, fd: Fd) -> Result<std::sync::Arc<OpenFile>> {
        Some(self.any_file(fd)?).filter(|file| file.opened.reads()).ok_or(Errno::EBADF)
    }

    pub fn writable(&self, fd: Fd) -> Result<std::sync::Arc<OpenFile>> {
        Some(self.any_file(fd)?).filter(|file| file.opened.writes()).ok_or(Errno::EBADF)
    }
}

/// Where a seek leads in a file that has no end to count from.
pub fn moved(position: u64, offset: i64, whence: Whence) -> Result<u64> {
    let base = match whence {
        Whence::SET => 0,
        Whence::CUR => position as i64,
        _ => return Err(Errno::EINVAL),
    };
    non_negative(base.checked_add(offset).ok_or(Errno::EINVAL)?)
}

pub fn non_negative(offset: impl Into<i64>) -> Result<u64> {
    u64::try_from(offset.into()).or(Err(Errno::EINVAL))
}

#[inline(always)]
fn read_into(cx: &mut Context<'_>, fd: Fd, pieces: Pieces<'_>, offset: Option<u64>) -> Result<u32> {
    let file = cx.readable(fd)?;
    let len = pieces.usable(cx.guest, Prot::WRITE)?;
    let bytes = file.read(cx, len, offset)?;
    pieces.scatter(cx.guest, &bytes)?;
    Ok(bytes.len() as u32)
}

#[inline(always)]
fn write_from(
    cx: &mut Context<'_>,
    fd: Fd,
    pieces: Pieces<'_>,
    offset: Option<u64>,
) -> Result<u32> {
    let file = cx.writable(fd)?;
    let len = pieces.usable(cx.guest, Prot::READ)?;
    let mut done = 0;
    loop {
        let wanted = CHUNK.min(len - done);
        let chunk = pieces.gather(cx.guest, done, wanted);
        let written = match chunk
            .and_then(|bytes| file.write(cx, &bytes, offset.map(|start| start + done as u64)))
        {
            Ok(written) => written,
            Err(error) if done == 0 => return Err(error),
            Err(_) => break,
        };
        done += written;
        if done == len || written < wanted && !was_cut_short(cx, &file, written) {
            break;
        }
    }
    Ok(done as u32)
}

/// Whether a short write ended only because the host woke this thread, for no reason of the guest's.
pub fn was_cut_short(cx: &Context<'_>, file: &OpenFile, written: usize) -> bool {
    written > 0
        && file.host().is_some_and(|host| host.may_block())
        && file.waits() == Ok(true)
        && !cx.is_interrupted()
}

pub fn read(cx: &mut Context<'_>, fd: Fd, buffer: Buffer) -> Result<u32> {
    read_into(cx, fd, Pieces(&[buffer.into()]), None)
}

pub fn write(cx: &mut Context<'_>, fd: Fd, bytes: Bytes) -> Result<u32> {
    write_from(cx, fd, Pieces(&[bytes.into()]), None)
}

pub fn pread64(cx: &mut Context<'_>, fd: Fd, buffer: Buffer, offset: Wide) -> Result<u32> {
    read_into(cx, fd, Pieces(&[buffer.into()]), Some(non_negative(offset)?))
}

pub fn pwrite64(cx: &mut Context<'_>, fd: Fd, bytes: Bytes, offset: Wide) -> Result<u32> {
    write_from(cx, fd, Pieces(&[bytes.into()]), Some(non_negative(offset)?))
}

/// The offset that stands for the file's own.
const CURRENT: Wide = Wide(-1);

fn optional_offset(offset: Wide) -> Result<Option<u64>> {
    (offset.0 != CURRENT.0).then(|| non_negative(offset)).transpose()
}

pub fn readv(cx: &mut Context<'_>, fd: Fd, vectors: Ptr<IoVec>, count: u32) -> Result<u32> {
    preadv2(cx, fd, vectors, count, CURRENT, TransferFlags::empty())
}

pub fn writev(cx: &mut Context<'_>, fd: Fd, vectors: Ptr<IoVec>, count: u32) -> Result<u32> {
    pwritev2(cx, fd, vectors, count, CURRENT, TransferFlags::empty())
}

pub fn preadv(
    cx: &mut Context<'_>,
    fd: Fd,
    vectors: Ptr<IoVec>,
    count: u32,
    offset: Wide,
) -> Result<u32> {
    non_negative(offset)?;
    preadv2(cx, fd, vectors, count, offset, TransferFlags::empty())
}

pub fn pwritev(
    cx: &mut Context<'_>,
    fd: Fd,
    vectors: Ptr<IoVec>,
    count: u32,
    offset: Wide,
) -> Result<u32> {
    non_negative(offset)?;
    pwritev2(cx, fd, vectors, count, offset, TransferFlags::empty())
}

pub fn preadv2(
    cx: &mut Context<'_>,
    fd: Fd,
    vectors: Ptr<IoVec>,
    count: u32,
    offset: Wide,
    flags: TransferFlags,
) -> Result<u32> {
    flags.known().or(Err(Errno::EOPNOTSUPP))?;
    let vectors = Pieces::load(cx.guest, vectors, count)?;
    read_into(cx, fd, Pieces(&vectors), optional_offset(offset)?)
}

pub fn pwritev2(
    cx: &mut Context<'_>,
    fd: Fd,
    vectors: Ptr<IoVec>,
    count: u32,
    offset: Wide,
    flags: TransferFlags,
) -> Result<u32> {
    flags.known().or(Err(Errno::EOPNOTSUPP))?;
    let vectors = Pieces::load(cx.guest, vectors, count)?;
    let written = write_from(cx, fd, Pieces(&vectors), optional_offset(offset)?)?;
    if flags.intersects(TransferFlags::SYNC | TransferFlags::DSYNC) {
        super::storage::fsync(cx, fd)
            .or_else(|error| if error == Errno::EINVAL { Ok(()) } else { Err(error) })?;
    }
    Ok(written)
}

pub fn lseek(cx: &mut Context<'_>, fd: Fd, offset: i32, whence: Whence) -> Result<u32> {
    let position = cx.file(fd)?.seek(offset.into(), whence)?;
    i32::try_from(position).map(|position| position as u32).or(Err(Errno::EOVERFLOW))
}

pub fn llseek(
    cx: &mut Context<'_>,
    fd: Fd,
    high: i32,
    low: u32,
    result: Out<u64>,
    whence: Whence,
) -> Result {
    let position = cx.file(fd)?.seek(i64::from(high) << 32 | i64::from(low), whence)?;
    result.write(cx.guest, position)
}
