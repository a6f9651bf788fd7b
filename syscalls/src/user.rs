//! Typed pointers into guest memory. Every access is checked, and a bad one is `EFAULT`.
//!
//! The type says what the pointer is for, which is also how `--strace` knows whether to print
//! what it points to before the call or after it.

use std::ffi::OsString;
use std::marker::PhantomData;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

use zerocopy::IntoBytes;

use crate::abi::fs::PATH_MAX;
use crate::abi::{Addr, Errno, PAGE_SIZE, Prot, Record, Result};
use crate::guest::Guest;

/// A pointer to a `T` that the call reads, and may update.
#[derive(Clone, Copy)]
pub struct Ptr<T>(pub Addr, PhantomData<T>);

impl<T: Record> Ptr<T> {
    pub fn new(addr: Addr) -> Self {
        Self(addr, PhantomData)
    }

    pub fn read(self, guest: &dyn Guest) -> Result<T> {
        let mut value = T::new_zeroed();
        guest.read(self.0, value.as_mut_bytes())?;
        Ok(value)
    }

    /// Reads the value unless the pointer is null.
    pub fn read_optional(self, guest: &dyn Guest) -> Result<Option<T>> {
        (!self.0.is_null()).then(|| self.read(guest)).transpose()
    }

    /// Reads an array, whose length the caller has bounded.
    pub fn read_array(self, guest: &dyn Guest, count: usize) -> Result<Vec<T>> {
        let mut values = vec![T::new_zeroed(); count];
        if count > 0 {
            guest.read(self.0, values.as_mut_bytes())?;
        }
        Ok(values)
    }

    /// The same place, to write to.
    pub fn out(self) -> Out<T> {
        Out::new(self.0)
    }
}

/// A pointer to a `T` that the call only writes.
#[derive(Clone, Copy)]
pub struct Out<T>(pub Addr, PhantomData<T>);

impl<T: Record> Out<T> {
    pub fn new(addr: Addr) -> Self {
        Self(addr, PhantomData)
    }

    pub fn write(self, guest: &mut dyn Guest, value: T) -> Result {
        guest.write(self.0, value.as_bytes())
    }

    /// Writes the value unless the pointer is null.
    pub fn write_optional(self, guest: &mut dyn Guest, value: T) -> Result {
        if self.0.is_null() { Ok(()) } else { self.write(guest, value) }
    }

    pub fn write_array(self, guest: &mut dyn Guest, values: &[T]) -> Result {
        if values.is_empty() { Ok(()) } else { guest.write(self.0, values.as_bytes()) }
    }
}

/// Two arguments: bytes that the call reads, and their number.
#[derive(Clone, Copy)]
pub struct Bytes {
    pub start: Addr,
    pub len: u32,
}

/// Two arguments: room for bytes, and its size. The call returns how many it wrote.
#[derive(Clone, Copy)]
pub struct Buffer {
    pub start: Addr,
    pub len: u32,
}

impl Buffer {
    /// Writes `bytes` and returns their number, or fails with `ERANGE` if they do not fit.
    pub fn fill(self, guest: &mut dyn Guest, bytes: &[u8]) -> Result<u32> {
        if bytes.len() > self.len as usize {
            return Err(Errno::ERANGE);
        }
        Out::new(self.start).write_array(guest, bytes)?;
        Ok(bytes.len() as u32)
    }

    /// The part that can be written, or `EFAULT` if there should be some and is none.
    pub fn writable_len(self, guest: &dyn Guest) -> Result<u32> {
        match guest.accessible(self.start, self.len, Prot::WRITE) {
            0 if self.len > 0 => Err(Errno::EFAULT),
            len => Ok(len),
        }
    }
}

/// A pointer to a NUL-terminated string.
#[derive(Clone, Copy)]
pub struct Str(pub Addr);

impl Str {
    /// Reads up to the NUL, or `limit` bytes if there is none among them.
    pub fn read_up_to(self, guest: &dyn Guest, limit: usize) -> Result<Vec<u8>> {
        const STEP: usize = 256;
        let mut text = Vec::new();
        while text.len() < limit {
            // The page after the NUL may not be mapped.
            let at = self.0 + text.len() as u32;
            let in_page = (PAGE_SIZE - at.page_offset()) as usize;
            let piece = &mut [0; STEP][..in_page.min(STEP).min(limit - text.len())];
            guest.read(at, piece)?;
            let end = piece.iter().position(|&byte| byte == 0);
            text.extend_from_slice(&piece[..end.unwrap_or(piece.len())]);
            if end.is_some() {
                break;
            }
        }
        Ok(text)
    }

    /// Reads a string that fits in `size` bytes with its NUL, or fails with `too_long`.
    pub fn read(self, guest: &dyn Guest, size: usize, too_long: Errno) -> Result<OsString> {
        let text = self.read_up_to(guest, size)?;
        if text.len() < size { Ok(OsString::from_vec(text)) } else { Err(too_long) }
    }

    pub fn read_path(self, guest: &dyn Guest) -> Result<PathBuf> {
        self.read(guest, PATH_MAX, Errno::ENAMETOOLONG).map(PathBuf::from)
    }
}

/// A pointer to a null-terminated array of strings. A null pointer is an empty array.
#[derive(Clone, Copy)]
pub struct StrArray(pub Addr);

impl StrArray {
    /// The strings, one at a time: the caller decides how many is too many.
    pub fn iter(self, guest: &dyn Guest) -> impl Iterator<Item = Result<Str>> {
        let count = if self.0.is_null() { 0 } else { u32::MAX / 4 };
        (0..count)
            .map(move |index| Ptr::<Addr>::new(self.0 + 4 * index).read(guest))
            .take_while(|entry| *entry != Ok(Addr::NULL))
            .map(|entry| entry.map(Str))
    }
}
