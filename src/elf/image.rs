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

    /// Reads a plain value.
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
        self.string_within(start, LONGEST_NAME)?.ok_or(Unreadable(start))
    }

    /// The same, but it gives up on one of more than `longest` bytes.
    fn string_within(&self, start: u32, longest: usize) -> Result<Option<Vec<u8>>, Unreadable> {
        let mut string = Vec::new();
        let mut buffer = [0; 64];
        while string.len() <= longest {
            let address = start.wrapping_add(string.len() as u32);
            let chunk = &mut buffer[..(PAGE - address % PAGE).min(64) as usize];
            self.read(address, chunk)?;
            let end = chunk.iter().position(|&byte| byte == 0);
            string.extend_from_slice(&chunk[..end.unwrap_or(chunk.len())]);
            if end.is_some() {
                return Ok((string.len() <= longest).then_some(string));
            }
        }
        Ok(None)
    }
}
