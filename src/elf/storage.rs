//! A file's bytes, on disk or in jmpslot itself.

use std::borrow::Cow;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::{Mutex, PoisonError};

use super::PAGE;

/// Where a file's bytes are.
#[derive(Debug)]
pub enum Storage {
    /// On disk.
    File(File),
    /// In jmpslot itself.
    Bytes(Cow<'static, [u8]>),
}

impl Storage {
    /// Fills `buffer` from `offset`, with zeroes past the end.
    pub fn read_padded(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let mut done = 0;
        while done < buffer.len() {
            let (at, rest) = (offset + done as u64, &mut buffer[done..]);
            match match self {
                Self::File(file) => file.read_at(rest, at)?,
                Self::Bytes(bytes) => {
                    io::Read::read(&mut bytes.get(at as usize..).unwrap_or_default(), rest)?
                }
            } {
                0 => break,
                count => done += count,
            }
        }
        buffer[done..].fill(0);
        Ok(())
    }

    /// How many bytes there are.
    pub fn size(&self) -> io::Result<u64> {
        match self {
            Self::File(file) => Ok(file.metadata()?.len()),
            Self::Bytes(bytes) => Ok(bytes.len() as u64),
        }
    }
}

/// The page that was read last. Tables are read a few bytes at a time, and mostly in order.
#[derive(Debug, Default)]
pub(super) struct LastPage(Mutex<Option<(u64, Vec<u8>)>>);

impl LastPage {
    /// Does what [`Storage::read_padded`] does.
    pub fn read(&self, storage: &Storage, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let start = offset - offset % u64::from(PAGE);
        let within = (offset - start) as usize..(offset - start) as usize + buffer.len();
        if within.end > PAGE as usize || matches!(storage, Storage::Bytes(_)) {
            return storage.read_padded(offset, buffer);
        }
        let mut last = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let bytes = match last.take() {
            Some((at, bytes)) if at == start => bytes,
            other => {
                let mut bytes = other.map_or_else(|| vec![0; PAGE as usize], |(_, bytes)| bytes);
                storage.read_padded(start, &mut bytes)?;
                bytes
            }
        };
        buffer.copy_from_slice(&bytes[within]);
        *last = Some((start, bytes));
        Ok(())
    }
}
