//! Reading an object by virtual address.

use scroll::ctx::TryFromCtx;
use scroll::{Endian, LE, Pread};
use zerocopy::{FromBytes, IntoBytes};

use super::PAGE;
use super::limits::LONGEST_NAME;

/// A virtual address that holds nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unreadable(pub u32);

/// An object's bytes, by the addresses that its own tables use. Addresses wrap.
pub trait Image {
    /// Fills `buffer` from `address`.
    fn read(&self, address: u32, buffer: &mut [u8]) -> Result<(), Unreadable>;

    /// The same for a buffer that may reach from one segment into the next.
    fn read_pages(&self, mut address: u32, mut buffer: &mut [u8]) -> Result<(), Unreadable> {
        while !buffer.is_empty() {
            let part;
            (part, buffer) = buffer.split_at_mut(buffer.len().min(rest_of_page(address)));
            self.read(address, part)?;
            address = address.wrapping_add(part.len() as u32);
        }
        Ok(())
    }

    /// Reads a plain value.
    #[inline]
    fn get<T: FromBytes + IntoBytes>(&self, address: u32) -> Result<T, Unreadable> {
        let mut value = T::new_zeroed();
        self.read(address, value.as_mut_bytes())?;
        Ok(value)
    }

    /// Reads element `index` of an array of plain values.
    fn element<T: FromBytes + IntoBytes>(&self, array: u32, index: u32) -> Result<T, Unreadable> {
        self.get(array.wrapping_add(index.wrapping_mul(size_of::<T>() as u32)))
    }

    /// Reads one of goblin's 32-bit structures.
    #[inline]
    fn record<T: for<'a> TryFromCtx<'a, Endian, Error = scroll::Error>>(
        &self,
        address: u32,
    ) -> Result<T, Unreadable> {
        let mut buffer = [0; 32];
        self.read(address, &mut buffer[..size_of::<T>()])?;
        buffer.pread_with(0, LE).map_err(|_| Unreadable(address))
    }

    /// Reads a string, without its NUL.
    fn string(&self, start: u32) -> Result<Vec<u8>, Unreadable> {
        let mut string = Vec::new();
        self.scan_string(start, |part| {
            string.extend_from_slice(part);
            string.len() <= LONGEST_NAME
        })?
        .then_some(string)
        .ok_or(Unreadable(start))
    }

    /// Shows `visit` a string part by part, for as long as it returns true. Says if it always did.
    fn scan_string(
        &self,
        mut address: u32,
        mut visit: impl FnMut(&[u8]) -> bool,
    ) -> Result<bool, Unreadable> {
        let mut buffer = [0; 64];
        loop {
            let chunk = &mut buffer[..rest_of_page(address).min(64)];
            self.read(address, chunk)?;
            let end = memchr::memchr(0, chunk);
            let goes_on = visit(&chunk[..end.unwrap_or(chunk.len())]);
            if end.is_some() || !goes_on {
                return Ok(goes_on);
            }
            address = address.wrapping_add(chunk.len() as u32);
        }
    }
}

fn rest_of_page(address: u32) -> usize {
    (PAGE - address % PAGE) as usize
}
