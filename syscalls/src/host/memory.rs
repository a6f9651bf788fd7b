//! A large block of host address space, which holds a guest's memory.
//!
//! The block is readable and writable throughout and costs nothing until it
//! is touched. A guest's permissions are enforced by its page table, never by
//! the host, so they do not depend on the host's page size.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::ptr::NonNull;

/// The size of the host's pages.
pub fn page_size() -> usize {
    // SAFETY: `sysconf` has no preconditions.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// What a part of a [`Reservation`] holds.
#[derive(Clone, Copy, Debug)]
pub enum Contents<'a> {
    /// Zeroes, copied on `fork`.
    Zeroes,
    /// Zeroes, shared across `fork`.
    SharedZeroes,
    /// A copy-on-write view of a file from an offset.
    FileCopy(&'a File, u64),
    /// The file itself from an offset. It must be open for writing.
    File(&'a File, u64),
    /// The file itself from an offset. A store there is a host fault.
    ReadOnlyFile(&'a File, u64),
}

/// The block. Its bytes may change under us (a shared mapping, the emulated
/// CPU), so it lends out no references and is accessed by copying.
#[derive(Debug)]
pub struct Reservation {
    start: NonNull<u8>,
    len: usize,
    page_size: usize,
}

// SAFETY: the block is plain memory that belongs to no thread.
unsafe impl Send for Reservation {}

const PRIVATE_ZEROES: libc::c_int = libc::MAP_PRIVATE | libc::MAP_ANON | libc::MAP_NORESERVE;
const READ_WRITE: libc::c_int = libc::PROT_READ | libc::PROT_WRITE;

impl Reservation {
    /// Reserves `len` bytes, to be mapped in units of `page_size`, a multiple of the host's.
    pub fn new(len: usize, page_size: usize) -> io::Result<Self> {
        // SAFETY: a mapping at an address of the host's choice replaces nothing.
        let start =
            unsafe { libc::mmap(std::ptr::null_mut(), len, READ_WRITE, PRIVATE_ZEROES, -1, 0) };
        match NonNull::new(start.cast()) {
            Some(pointer) if start != libc::MAP_FAILED => Ok(Self {
                start: pointer,
                len,
                page_size,
            }),
            _ => Err(io::Error::last_os_error()),
        }
    }

    /// The first byte, for the emulated CPU.
    pub fn as_ptr(&self) -> *mut u8 {
        self.start.as_ptr()
    }

    /// The size in bytes.
    pub fn size(&self) -> usize {
        self.len
    }

    /// The unit of [`Self::replace`].
    pub fn page_size(&self) -> usize {
        self.page_size
    }

    /// Copies bytes out of the block.
    pub fn read(&self, offset: usize, buffer: &mut [u8]) {
        let from = self.checked(offset, buffer.len());
        // SAFETY: the range is in the block, which no reference points into.
        unsafe { from.copy_to_nonoverlapping(buffer.as_mut_ptr(), buffer.len()) }
    }

    /// Copies bytes into the block.
    pub fn write(&mut self, offset: usize, bytes: &[u8]) {
        let to = self.checked(offset, bytes.len());
        // SAFETY: the range is in the block, which no reference points into.
        unsafe { to.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) }
    }

    /// Replaces whole pages. A range or file offset that is not aligned is refused.
    pub fn replace(&mut self, range: Range<usize>, contents: Contents<'_>) -> io::Result<()> {
        let (prot, flags, file) = match contents {
            Contents::Zeroes => (READ_WRITE, PRIVATE_ZEROES, None),
            Contents::SharedZeroes => (READ_WRITE, libc::MAP_SHARED | libc::MAP_ANON, None),
            Contents::FileCopy(file, at) => (READ_WRITE, libc::MAP_PRIVATE, Some((file, at))),
            Contents::File(file, at) => (READ_WRITE, libc::MAP_SHARED, Some((file, at))),
            Contents::ReadOnlyFile(file, at) => {
                (libc::PROT_READ, libc::MAP_SHARED, Some((file, at)))
            }
        };
        let (fd, offset) = file.map_or((-1, 0), |(file, at)| (file.as_raw_fd(), at));
        if [range.start, range.end, offset as usize]
            .iter()
            .any(|n| !n.is_multiple_of(self.page_size))
        {
            return Err(io::Error::from_raw_os_error(libc::EINVAL));
        }
        let at = self.checked(range.start, range.len()).cast();
        let map = |prot, flags, fd, offset| {
            // SAFETY: the range is in the block, which no reference points into.
            unsafe { libc::mmap(at, range.len(), prot, flags | libc::MAP_FIXED, fd, offset) }
        };
        if map(prot, flags, fd, offset as libc::off_t) != libc::MAP_FAILED {
            return Ok(());
        }
        let error = io::Error::last_os_error();
        // A failed fixed mapping may leave a hole, which the host would reuse.
        map(READ_WRITE, PRIVATE_ZEROES, -1, 0);
        Err(error)
    }

    /// Writes the pages that the range touches back to their files.
    pub fn sync(&self, range: Range<usize>) -> io::Result<()> {
        let start = range.start - range.start % self.page_size;
        let at = self.checked(start, range.end - start);
        // SAFETY: the range is in the block, and `msync` changes no memory.
        match unsafe { libc::msync(at.cast(), range.end - start, libc::MS_SYNC) } {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        }
    }

    fn checked(&self, offset: usize, len: usize) -> *mut u8 {
        assert!(
            offset <= self.len && len <= self.len - offset,
            "range outside the reservation"
        );
        self.as_ptr().wrapping_add(offset)
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        // SAFETY: the block is ours, and whoever took `as_ptr` has finished with it.
        unsafe { libc::munmap(self.as_ptr().cast(), self.len) };
    }
}
