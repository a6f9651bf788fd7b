//! The descriptors that the process was started with.

use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::sync::{Mutex, PoisonError};

use crate::abi::fs::Fd;

/// The numbers that [`inherited`] last copied.
static ORIGINALS: Mutex<Vec<RawFd>> = Mutex::new(Vec::new());

/// Copies of the descriptors that are not close-on-exec, with their numbers.
pub fn inherited() -> io::Result<Vec<(Fd, File)>> {
    let mut numbers: Vec<RawFd> = match std::fs::read_dir("/dev/fd") {
        Ok(entries) => {
            entries.filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok()).collect()
        }
        Err(_) => (0..1024).collect(),
    };
    // SAFETY: reading a descriptor's flags changes nothing, and a closed number gives -1.
    numbers.retain(|&number| unsafe { libc::fcntl(number, libc::F_GETFD) } == 0);
    let copy = |&number: &RawFd| {
        // SAFETY: it is open, and nothing in this process owns it or will close it meanwhile.
        let original = unsafe { BorrowedFd::borrow_raw(number) };
        Ok((Fd(number), rustix::io::fcntl_dupfd_cloexec(original, 3)?.into()))
    };
    let copies = numbers.iter().map(copy).collect();
    *ORIGINALS.lock().unwrap_or_else(PoisonError::into_inner) = numbers;
    copies
}

/// Gives up our own copies of the inherited descriptors, all but standard error.
pub fn release_inherited() {
    let null = File::options().read(true).write(true).open("/dev/null");
    for number in ORIGINALS.lock().unwrap_or_else(PoisonError::into_inner).drain(..) {
        match (number, &null) {
            // SAFETY: the standard streams stay open, so no other file can take their numbers.
            (0 | 1, Ok(null)) => _ = unsafe { libc::dup2(null.as_raw_fd(), number) },
            (0..=2, _) => {}
            // SAFETY: it was inherited, so nothing in this process owns it.
            _ => _ = unsafe { libc::close(number) },
        }
    }
}
