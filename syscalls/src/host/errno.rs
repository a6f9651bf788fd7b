//! The host's errors as the guest's.

use std::io;

use super::numbers::{to_guest, to_host};
use super::os;
use super::tables::ERRORS;
use crate::abi::{Errno, Result};

fn translate(number: i32) -> Errno {
    to_guest(&[ERRORS, os::ERRORS], number).unwrap_or(Errno::EIO)
}

impl From<io::Error> for Errno {
    fn from(error: io::Error) -> Self {
        match (error.raw_os_error(), error.kind()) {
            (Some(number), _) => translate(number),
            (None, io::ErrorKind::NotFound) => Self::ENOENT,
            (None, io::ErrorKind::PermissionDenied) => Self::EACCES,
            (None, io::ErrorKind::InvalidInput) => Self::EINVAL,
            (None, io::ErrorKind::OutOfMemory) => Self::ENOMEM,
            (None, _) => Self::EIO,
        }
    }
}

impl From<rustix::io::Errno> for Errno {
    fn from(error: rustix::io::Errno) -> Self {
        translate(error.raw_os_error())
    }
}

/// The host's error for the guest's.
pub fn to_io_error(error: Errno) -> io::Error {
    io::Error::from_raw_os_error(to_host(&[ERRORS, os::ERRORS], error).unwrap_or(libc::EIO))
}

/// The error of the C library call that has just failed.
pub fn last() -> Errno {
    io::Error::last_os_error().into()
}

/// Checks the result of a C library call that returns -1 on failure.
pub fn check<T: PartialEq + From<i8>>(result: T) -> Result<T> {
    if result == T::from(-1) { Err(last()) } else { Ok(result) }
}
