//! Copying from one descriptor to another.

use super::file::OpenFile;
use super::io::{CHUNK, non_negative, was_cut_short};
use crate::abi::fs::{Fd, OpenFlags, PollEvents, SpliceFlags, Whence};
use crate::abi::stat::FileKind;
use crate::abi::{Errno, Record, Result};
use crate::handler::Context;
use crate::user::Ptr;

/// What a pipe that polls as writable takes without waiting, on any host.
const PIPE_ROOM: usize = 512;

/// One end of a copy.
struct End<'a> {
    file: &'a OpenFile,
    /// Where to go on, if not at the file's own offset.
    offset: Option<u64>,
}

impl<'a> End<'a> {
    fn new<T: Record + Into<i64>>(
        cx: &Context<'_>,
        file: &'a OpenFile,
        offset: Ptr<T>,
    ) -> Result<Self> {
        Ok(Self { file, offset: offset.read_optional(cx.guest)?.map(non_negative).transpose()? })
    }

    fn kind(&self) -> FileKind {
        self.file.host().map_or(FileKind::UNKNOWN, |host| host.kind)
    }

    fn position(&self) -> Result<u64> {
        self.offset.map_or_else(|| self.file.seek(0, Whence::CUR), Ok)
    }

    fn store<T: Record + TryFrom<u64>>(&self, cx: &mut Context<'_>, to: Ptr<T>) -> Result {
        let Some(offset) = self.offset else { return Ok(()) };
        to.out().write(cx.guest, offset.try_into().or(Err(Errno::EOVERFLOW))?)
    }

    /// Writes until all is written or the file takes no more.
    fn write(&mut self, cx: &mut Context<'_>, bytes: &[u8]) -> Result<usize> {
        let mut done = 0;
        while done < bytes.len() {
            let written = match self.file.write(cx, &bytes[done..], self.offset) {
                Err(error) if done == 0 => return Err(error),
                result => result.unwrap_or(0),
            };
            done += written;
            self.offset = self.offset.map(|offset| offset + written as u64);
            if done < bytes.len() && !was_cut_short(cx, self.file, written) {
                break;
            }
        }
        Ok(done)
    }

    fn appends(&self) -> Result<bool> {
        Ok(self.file.flags()?.contains(OpenFlags::APPEND))
    }
}

/// Copies from a file that can seek, which is left just past what the other end took.
fn copy(cx: &mut Context<'_>, from: &mut End<'_>, to: &mut End<'_>, len: u32) -> Result<u32> {
    let (start, len) = (from.position().or(Err(Errno::EINVAL))?, len.min(i32::MAX as u32) as usize);
    let mut done = 0;
    while done < len {
        let wanted = CHUNK.min(len - done);
        match from
            .file
            .read(cx, wanted, Some(start + done as u64))
            .and_then(|bytes| to.write(cx, &bytes))
        {
            Err(error) if done == 0 => return Err(error),
            Err(_) => break,
            Ok(written) => {
                done += written;
                if written < wanted || cx.is_interrupted() {
                    break;
                }
            }
        }
    }
    let end = start + done as u64;
    match &mut from.offset {
        Some(offset) => *offset = end,
        None => _ = from.file.seek(end as i64, Whence::SET)?,
    }
    Ok(done as u32)
}

pub fn sendfile<T: Record + Into<i64> + TryFrom<u64>>(
    cx: &mut Context<'_>,
    to: Fd,
    from: Fd,
    offset: Ptr<T>,
    len: u32,
) -> Result<u32> {
    let (source, sink) = (cx.readable(from)?, cx.writable(to)?);
    let (mut from, mut to) = (End::new(cx, &source, offset)?, End { file: &sink, offset: None });
    if from.kind() == FileKind::DIR || to.appends()? {
        return Err(Errno::EINVAL);
    }
    let done = copy(cx, &mut from, &mut to, len)?;
    from.store(cx, offset)?;
    Ok(done)
}

pub fn copy_file_range(
    cx: &mut Context<'_>,
    from: Fd,
    from_offset: Ptr<i64>,
    to: Fd,
    to_offset: Ptr<i64>,
    len: u32,
    flags: u32,
) -> Result<u32> {
    let (source, sink) = (cx.file(from)?, cx.file(to)?);
    let (mut from, mut to) = (End::new(cx, &source, from_offset)?, End::new(cx, &sink, to_offset)?);
    match [from.kind(), to.kind()] {
        [FileKind::REG, FileKind::REG] if flags == 0 => {}
        kinds if kinds.contains(&FileKind::DIR) => return Err(Errno::EISDIR),
        _ => return Err(Errno::EINVAL),
    }
    if !source.opened.reads() || !sink.opened.writes() || to.appends()? {
        return Err(Errno::EBADF);
    }
    let (old, new) = (source.status()?, sink.status()?);
    let len = old.stx_size.saturating_sub(from.position()?).min(len.into());
    if (old._dev, old.stx_ino) == (new._dev, new.stx_ino)
        && from.position()?.abs_diff(to.position()?) < len
    {
        return Err(Errno::EINVAL);
    }
    let done = copy(cx, &mut from, &mut to, len as u32)?;
    from.store(cx, from_offset)?;
    to.store(cx, to_offset)?;
    Ok(done)
}

pub fn splice(
    cx: &mut Context<'_>,
    from: Fd,
    from_offset: Ptr<i64>,
    to: Fd,
    to_offset: Ptr<i64>,
    len: u32,
    flags: SpliceFlags,
) -> Result<u32> {
    let (source, sink) = (cx.readable(from)?, cx.writable(to)?);
    let (mut from, mut to) = (End::new(cx, &source, from_offset)?, End::new(cx, &sink, to_offset)?);
    if [&from, &to].iter().any(|end| end.kind() == FileKind::IFO && end.offset.is_some()) {
        return Err(Errno::ESPIPE);
    }
    if ![from.kind(), to.kind()].contains(&FileKind::IFO) || to.appends()? {
        return Err(Errno::EINVAL);
    }
    let patient = !flags.known()?.contains(SpliceFlags::NONBLOCK);
    for (end, events) in [(&from, PollEvents::IN), (&to, PollEvents::OUT)] {
        let waits = end.file.waits()? && (patient || end.kind() != FileKind::IFO);
        super::readiness::wait_for(cx, end.file, events, waits)?;
    }
    // What is read from a stream cannot be put back, so take only what the other end has room for.
    let len = (len as usize).min(match to.kind() {
        FileKind::REG => CHUNK,
        _ if crate::host::portable() => PIPE_ROOM,
        _ => crate::abi::PAGE_SIZE as usize,
    });
    let done = if from.kind() == FileKind::REG {
        copy(cx, &mut from, &mut to, len as u32)?
    } else {
        let bytes = source.read(cx, len, from.offset)?;
        to.write(cx, &bytes)? as u32
    };
    from.store(cx, from_offset)?;
    to.store(cx, to_offset)?;
    Ok(done)
}
