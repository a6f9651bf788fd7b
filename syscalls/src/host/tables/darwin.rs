//! What only Darwin has, or has under another name.

use super::libc;
use crate::abi::Errno;
use crate::abi::process::Resource;
use crate::abi::time::Clock;
use crate::host::numbers::Pairs;

pub const ERRORS: Pairs<Errno> = &[
    (Errno::EOPNOTSUPP, libc::ENOTSUP),
    (Errno::ENODATA, libc::ENOATTR),
    (Errno::EAGAIN, libc::EPROCLIM),
    (Errno::ENOEXEC, libc::EBADEXEC),
    (Errno::ENOEXEC, libc::EBADARCH),
    (Errno::ENOEXEC, libc::EBADMACHO),
    (Errno::EACCES, libc::EAUTH),
    (Errno::EACCES, libc::ENEEDAUTH),
    (Errno::EINVAL, libc::EFTYPE),
    (Errno::ELIBBAD, libc::ESHLIBVERS),
    (Errno::EBUSY, libc::EQFULL),
];

/// The signal that interrupts one of our threads. Linux has no such signal.
pub const KICK: libc::c_int = libc::SIGEMT;

/// Darwin's own `CLOCK_MONOTONIC` runs on while the machine sleeps, as Linux's `CLOCK_BOOTTIME` does.
pub const CLOCKS: Pairs<Clock, libc::clockid_t> = &[
    (Clock::MONOTONIC, libc::CLOCK_UPTIME_RAW),
    (Clock::MONOTONIC_RAW, libc::CLOCK_UPTIME_RAW),
    (Clock::REALTIME_COARSE, libc::CLOCK_REALTIME),
    (Clock::MONOTONIC_COARSE, libc::CLOCK_UPTIME_RAW),
    (Clock::BOOTTIME, libc::CLOCK_MONOTONIC),
    (Clock::TAI, libc::CLOCK_REALTIME),
];

pub const RESOURCES: Pairs<Resource> = &[];
