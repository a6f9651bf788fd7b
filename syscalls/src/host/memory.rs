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
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::Duration;

use super::lost_pages::Guard;
use super::os;
use crate::abi::Result;

/// The size of the host's pages: at least a Mac's, if we are to use only what a Mac offers.
pub fn page_size() -> usize {
    // SAFETY: `sysconf` has no preconditions.
    let size = unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize };
    if super::portable() { size.max(16 << 10) } else { size }
}

/// Whether the host would give this process `len` more bytes of address space.
pub fn has_room(len: usize) -> bool {
    // SAFETY: a mapping at an address of the host's choice replaces nothing, and is then ours to remove.
    unsafe {
        let at = libc::mmap(std::ptr::null_mut(), len, libc::PROT_NONE, PRIVATE_ZEROES, -1, 0);
        at != libc::MAP_FAILED && libc::munmap(at, len) == 0
    }
}

/// A word of memory that other processes may share, as a name to wait on.
#[derive(Clone, Copy, Debug)]
pub struct SharedWord(usize);

impl SharedWord {
    /// Sleeps if the word is `expected`, until it is woken. It may also return for no reason.
    pub(crate) fn wait(self, expected: u32, timeout: Option<Duration>) -> Result {
        os::wait_on_word(self.0, expected, timeout)
    }

    /// Wakes up to `most` waiters in any process, and returns how many.
    pub(crate) fn wake(self, most: u32) -> u32 {
        os::wake_word(self.0, most)
    }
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
    /// Taken away just before the block is.
    guard: Option<Guard>,
}

// SAFETY: the block is plain memory that belongs to no thread.
unsafe impl Send for Reservation {}

pub(super) const PRIVATE_ZEROES: libc::c_int =
    libc::MAP_PRIVATE | libc::MAP_ANON | libc::MAP_NORESERVE;
pub(super) const READ_WRITE: libc::c_int = libc::PROT_READ | libc::PROT_WRITE;

impl Reservation {
    /// How many more bytes lie just below [`Self::as_ptr`], for the emulated CPU's own use.
    pub const ANNEX: usize = 15 << 20;

    /// Reserves `len` bytes, to be mapped in units of `page_size`, a multiple of the host's.
    pub fn new(len: usize, page_size: usize) -> io::Result<Self> {
        // SAFETY: a mapping at an address of the host's choice replaces nothing.
        let whole = unsafe {
            libc::mmap(std::ptr::null_mut(), Self::ANNEX + len, READ_WRITE, PRIVATE_ZEROES, -1, 0)
        };
        match NonNull::new(whole.cast::<u8>().wrapping_add(Self::ANNEX)) {
            Some(start) if whole != libc::MAP_FAILED => {
                let first = start.as_ptr() as usize;
                Ok(Self { start, len, page_size, guard: Some(Guard::new(first..first + len)) })
            }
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
    #[inline]
    pub fn read(&self, offset: usize, buffer: &mut [u8]) {
        let from = self.checked(offset, buffer.len());
        // SAFETY: the range is in the block, which no reference points into.
        unsafe { from.copy_to_nonoverlapping(buffer.as_mut_ptr(), buffer.len()) }
    }

    /// Copies bytes into the block.
    #[inline]
    pub fn write(&mut self, offset: usize, bytes: &[u8]) {
        let to = self.checked(offset, bytes.len());
        // SAFETY: the range is in the block, which no reference points into.
        unsafe { to.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) }
    }

    /// Stores `new` in the eight bytes at `offset`, a multiple of eight, if they hold `old`. It is
    /// atomic for every process.
    pub fn compare_exchange(&mut self, offset: usize, old: u64, new: u64) -> bool {
        assert!(offset.is_multiple_of(8), "a pair of words is aligned");
        // SAFETY: the pair is in the block and aligned.
        unsafe { AtomicU64::from_ptr(self.checked(offset, 8).cast()) }
            .compare_exchange(old, new, SeqCst, SeqCst)
            .is_ok()
    }

    /// The word at `offset`, to wait on.
    pub fn shared_word(&self, offset: usize) -> SharedWord {
        SharedWord(self.checked(offset, 4) as usize)
    }

    /// Has `alarm` set whenever a page is touched that its file no longer reaches.
    pub fn guard(&self, alarm: &'static AtomicBool) {
        self.guard.iter().for_each(|guard| guard.set_alarm(alarm));
    }

    /// The offset of a lost byte that was touched since the last call. Its page now holds zeroes.
    pub fn take_lost(&self) -> Option<usize> {
        Some(self.guard.as_ref()?.take_lost()? - self.as_ptr() as usize)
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

    /// Whether the byte at `offset` can be read. One past the end of a mapped
    /// file cannot, and the host's kernel says so without raising a signal.
    pub fn is_backed(&self, offset: usize) -> bool {
        let at = self.checked(offset, 1);
        io::pipe().is_ok_and(|(_reader, writer)| {
            // SAFETY: the byte is in the block, and the kernel only reads it.
            unsafe { libc::write(writer.as_raw_fd(), at.cast(), 1) == 1 }
        })
    }

    #[inline]
    fn checked(&self, offset: usize, len: usize) -> *mut u8 {
        assert!(offset <= self.len && len <= self.len - offset, "range outside the reservation");
        self.as_ptr().wrapping_add(offset)
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.guard = None;
        // SAFETY: the block is ours, and whoever took `as_ptr` has finished with it.
        unsafe { libc::munmap(self.as_ptr().sub(Self::ANNEX).cast(), Self::ANNEX + self.len) };
    }
}
