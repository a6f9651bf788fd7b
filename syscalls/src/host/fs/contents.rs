//! What an open file or directory holds: reading, writing, sizing and storing it.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::os::unix::ffi::OsStrExt;

use rustix::fs::{FallocateFlags, SeekFrom};

use super::inodes;
use crate::abi::fs::{AllocateFlags, Whence};
use crate::abi::stat::FileKind;
use crate::abi::{Errno, Result};
use crate::host::numbers::{Pairs, to_guest};

/// Reads up to `len` bytes, at an offset or at the file's own.
#[inline(always)]
pub fn read(file: &File, len: usize, offset: Option<u64>) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(len).map_err(|_| Errno::ENOMEM)?;
    let room = &mut bytes.spare_capacity_mut()[..len];
    let (filled, _) = match offset {
        Some(offset) => rustix::io::pread(file, room, offset)?,
        None => rustix::io::read(file, room)?,
    };
    let len = filled.len();
    // SAFETY: the host has filled that many bytes.
    unsafe { bytes.set_len(len) };
    Ok(bytes)
}

#[inline(always)]
pub fn write(file: &File, bytes: &[u8], offset: Option<u64>) -> Result<usize> {
    Ok(match offset {
        Some(offset) => rustix::io::pwrite(file, bytes, offset)?,
        None => rustix::io::write(file, bytes)?,
    })
}

pub fn seek(file: &File, offset: i64, whence: Whence) -> Result<u64> {
    let from = match whence {
        Whence::SET => SeekFrom::Start(offset as u64),
        Whence::CUR => SeekFrom::Current(offset),
        Whence::END => SeekFrom::End(offset),
        Whence::DATA => SeekFrom::Data(offset as u64),
        Whence::HOLE => SeekFrom::Hole(offset as u64),
        _ => return Err(Errno::EINVAL),
    };
    Ok(rustix::fs::seek(file, from)?)
}

/// `FIONREAD`
pub fn unread(file: &File) -> Result<u32> {
    Ok(rustix::io::ioctl_fionread(file)? as u32)
}

pub fn truncate(file: &File, len: u64) -> Result {
    Ok(rustix::fs::ftruncate(file, len)?)
}

pub fn allocate(file: &File, flags: AllocateFlags, offset: u64, len: u64) -> Result {
    if !crate::host::portable() {
        // Linux gives these flags the same numbers on every architecture.
        return Ok(rustix::fs::fallocate(
            file,
            FallocateFlags::from_bits_retain(flags.bits()),
            offset,
            len,
        )?);
    }
    if !flags.is_empty() {
        return Err(Errno::EOPNOTSUPP);
    }
    if file.metadata()?.len() < offset + len { truncate(file, offset + len) } else { Ok(()) }
}

pub fn sync(file: &File) -> Result {
    Ok(rustix::fs::fsync(file)?)
}

pub fn sync_everything() {
    rustix::fs::sync();
}

/// An entry of a directory.
pub struct Entry {
    pub name: OsString,
    pub inode: u32,
    pub kind: FileKind,
}

pub fn list(directory: &File) -> Result<Vec<Entry>> {
    use rustix::fs::FileType;
    const KINDS: Pairs<FileKind, FileType> = &[
        (FileKind::IFO, FileType::Fifo),
        (FileKind::CHR, FileType::CharacterDevice),
        (FileKind::DIR, FileType::Directory),
        (FileKind::BLK, FileType::BlockDevice),
        (FileKind::REG, FileType::RegularFile),
        (FileKind::LNK, FileType::Symlink),
        (FileKind::SOCK, FileType::Socket),
    ];
    let mut entries = rustix::fs::Dir::new(directory.try_clone()?)?;
    entries.rewind();
    let translate = |entry: rustix::fs::DirEntry| Entry {
        name: OsStr::from_bytes(entry.file_name().to_bytes()).into(),
        inode: inodes::narrow(entry.ino()),
        kind: to_guest(&[KINDS], entry.file_type()).unwrap_or(FileKind::UNKNOWN),
    };
    entries.map(|entry| Ok(translate(entry?))).collect()
}
