//! Memory for code that is compiled at run time.

use std::io;

use super::os;

/// Each piece of code starts on a boundary of this many bytes.
const ALIGNMENT: usize = 32;

/// Says that the bytes at a host address fill from their start, and are then used all over. Past
/// the first few MiB, which is as far as most guests get, large pages make that quicker.
pub fn expect_growth(start: usize, len: usize) {
    const LARGE_PAGE: usize = 2 << 20;
    let first = (start + LARGE_PAGE).next_multiple_of(LARGE_PAGE);
    os::prefer_large_pages(first, (start + len).saturating_sub(first) / LARGE_PAGE * LARGE_PAGE);
}

/// A block that fills from its start. A place in it is an offset.
#[derive(Debug)]
pub struct CodeSpace {
    start: usize,
    len: usize,
    used: usize,
}

impl CodeSpace {
    /// Reserves `len` bytes, which cost nothing until they are used.
    pub fn new(len: usize) -> io::Result<Self> {
        let (access, kind) = (
            libc::PROT_READ | libc::PROT_WRITE | libc::PROT_EXEC,
            libc::MAP_PRIVATE | libc::MAP_ANON | os::MAP_CODE,
        );
        // SAFETY: a mapping at an address of the host's choice replaces nothing.
        match unsafe { libc::mmap(std::ptr::null_mut(), len, access, kind, -1, 0) } {
            libc::MAP_FAILED => Err(io::Error::last_os_error()),
            start => {
                expect_growth(start as usize, len);
                Ok(Self { start: start as usize, len, used: 0 })
            }
        }
    }

    /// The host's address of a place.
    pub fn address(&self, place: u32) -> usize {
        self.start + place as usize
    }

    /// How many bytes are taken.
    pub fn used(&self) -> usize {
        self.used
    }

    /// Makes all of it free again.
    pub fn clear(&mut self) {
        self.used = 0;
    }

    /// Adds code and returns its place, if there is room.
    pub fn append(&mut self, code: &[u8]) -> Option<u32> {
        let place = self.used.next_multiple_of(ALIGNMENT);
        self.used = Some(place + code.len()).filter(|&end| end <= self.len)?;
        // SAFETY: the range is in the block, and no code there runs while we are borrowed.
        unsafe { os::write_code((self.start + place) as *mut u8, code) };
        Some(place as u32)
    }

    /// To be called by a thread before it runs any of the code.
    pub fn prepare_to_run(&self) {
        os::allow_running_code();
    }
}

impl Drop for CodeSpace {
    fn drop(&mut self) {
        // SAFETY: the block is ours, and no code there runs any more.
        unsafe { libc::munmap(self.start as *mut _, self.len) };
    }
}
