//! A small value that stays shared with the children of a `fork`.

use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicU32, Ordering};

use crate::abi::{Record, Result};
use crate::host::errno::last;

#[repr(C)]
struct Cell<T> {
    /// The process that is using the value, or zero.
    holder: AtomicU32,
    value: T,
}

pub struct SharedCell<T: Record>(NonNull<Cell<T>>);

// SAFETY: the value is plain data, and is touched only under the lock beside it.
unsafe impl<T: Record> Send for SharedCell<T> {}
// SAFETY: as above.
unsafe impl<T: Record> Sync for SharedCell<T> {}

impl<T: Record> SharedCell<T> {
    /// A value of all zeroes.
    pub fn new() -> Result<Self> {
        let (access, sharing) =
            (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_SHARED | libc::MAP_ANON);
        // SAFETY: a mapping at an address of the host's choice replaces nothing.
        let block =
            unsafe { libc::mmap(ptr::null_mut(), size_of::<Cell<T>>(), access, sharing, -1, 0) };
        NonNull::new(block.cast()).filter(|_| block != libc::MAP_FAILED).map(Self).ok_or_else(last)
    }

    /// Runs `change`, which must not block, with no other process using the value.
    pub fn with<R>(&self, change: impl FnOnce(&mut T) -> R) -> R {
        // SAFETY: the block lives as long as `self`.
        let holder = unsafe { &(*self.0.as_ptr()).holder };
        let mut expected = 0;
        while let Err(other) = holder.compare_exchange(
            expected,
            std::process::id(),
            Ordering::Acquire,
            Ordering::Relaxed,
        ) {
            // SAFETY: signal 0 only asks whether the process exists.
            let has_died =
                unsafe { libc::kill(other as i32, 0) } != 0 && last() == crate::abi::Errno::ESRCH;
            expected = if has_died { other } else { 0 };
            std::thread::yield_now();
        }
        // SAFETY: we hold the lock, and any bytes are a valid `Record`.
        let result = change(unsafe { &mut (*self.0.as_ptr()).value });
        holder.store(0, Ordering::Release);
        result
    }
}

impl<T: Record> Drop for SharedCell<T> {
    fn drop(&mut self) {
        // SAFETY: the block is ours, and nothing borrows it any more.
        unsafe { libc::munmap(self.0.as_ptr().cast(), size_of::<Cell<T>>()) };
    }
}
