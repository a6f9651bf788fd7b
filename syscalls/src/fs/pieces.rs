//! Gathering bytes from guest memory and scattering them there.

use crate::abi::fs::IoVec;
use crate::abi::{Errno, Prot, Result};
use crate::guest::Guest;
use crate::user::{Buffer, Bytes, Out, Ptr};

/// Linux's limit on the bytes of one call.
const MOST_BYTES: usize = 0x7fff_f000;

/// Linux's limit on the pieces of one call.
pub const MOST_PIECES: u32 = 1024;

/// The places in guest memory that one call reads or fills, in order.
#[derive(Clone, Copy)]
pub struct Pieces<'a>(pub &'a [IoVec]);

impl Pieces<'_> {
    /// Reads an array of `struct iovec`.
    pub fn load(guest: &dyn Guest, vectors: Ptr<IoVec>, count: u32) -> Result<Vec<IoVec>> {
        if count > MOST_PIECES {
            return Err(Errno::EINVAL);
        }
        let vectors = vectors.read_array(guest, count as usize)?;
        if vectors.iter().any(|piece| piece.iov_len > i32::MAX as u32) {
            Err(Errno::EINVAL)
        } else {
            Ok(vectors)
        }
    }

    pub fn total(self) -> usize {
        self.0.iter().map(|piece| piece.iov_len as usize).sum::<usize>().min(MOST_BYTES)
    }

    /// How many bytes allow `access` before the first that does not, or `EFAULT` if that is the first.
    pub fn usable(self, guest: &dyn Guest, access: Prot) -> Result<usize> {
        let mut total = 0;
        for piece in self.0 {
            let len = guest.accessible(piece.iov_base, piece.iov_len, access);
            total += len as usize;
            if len < piece.iov_len {
                return if total == 0 { Err(Errno::EFAULT) } else { Ok(total.min(MOST_BYTES)) };
            }
        }
        Ok(total.min(MOST_BYTES))
    }

    /// Copies out `len` bytes, leaving out the first `skip`.
    pub fn gather(self, guest: &dyn Guest, mut skip: usize, len: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; len];
        let mut rest = bytes.as_mut_slice();
        for piece in self.0 {
            let skipped = skip.min(piece.iov_len as usize);
            skip -= skipped;
            let part;
            (part, rest) = rest.split_at_mut(rest.len().min(piece.iov_len as usize - skipped));
            if !part.is_empty() {
                guest.read(piece.iov_base + skipped as u32, part)?;
            }
        }
        Ok(bytes)
    }

    /// Copies in as much of `bytes` as fits.
    pub fn scatter(self, guest: &mut dyn Guest, mut bytes: &[u8]) -> Result {
        for piece in self.0 {
            let part;
            (part, bytes) = bytes.split_at(bytes.len().min(piece.iov_len as usize));
            Out::new(piece.iov_base).write_array(guest, part)?;
        }
        Ok(())
    }
}

impl From<Bytes> for IoVec {
    fn from(bytes: Bytes) -> Self {
        Self { iov_base: bytes.start, iov_len: bytes.len }
    }
}

impl From<Buffer> for IoVec {
    fn from(buffer: Buffer) -> Self {
        Self { iov_base: buffer.start, iov_len: buffer.len }
    }
}
