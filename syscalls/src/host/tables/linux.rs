//! What only Linux has, or has under another name.

use super::libc;
use crate::abi::Errno;
use crate::abi::process::Resource;
use crate::abi::time::Clock;
use crate::host::numbers::{Pairs, same_names};

pub const ERRORS: Pairs<Errno> = same_names! { Errno:
    ECHRNG, EBADE, EBADR, ENONET, ENOPKG, ECOMM, ENOTUNIQ, EBADFD, EREMCHG, ELIBACC, ELIBBAD,
    ESTRPIPE, EUCLEAN, EREMOTEIO, ENOMEDIUM, EMEDIUMTYPE, ENOKEY, EKEYEXPIRED, EKEYREVOKED,
    EKEYREJECTED, ERFKILL, EHWPOISON,
};

/// The signal that interrupts one of our threads. Linux itself never sends it.
pub const KICK: libc::c_int = libc::SIGSTKFLT;

pub const CLOCKS: Pairs<Clock, libc::clockid_t> = &[
    (Clock::MONOTONIC, libc::CLOCK_MONOTONIC),
    (Clock::MONOTONIC_RAW, libc::CLOCK_MONOTONIC_RAW),
    (Clock::REALTIME_COARSE, libc::CLOCK_REALTIME_COARSE),
    (Clock::MONOTONIC_COARSE, libc::CLOCK_MONOTONIC_COARSE),
    (Clock::BOOTTIME, libc::CLOCK_BOOTTIME),
    (Clock::TAI, libc::CLOCK_TAI),
];

pub const RESOURCES: Pairs<Resource> = &[
    (Resource::RSS, libc::RLIMIT_RSS as _),
    (Resource::LOCKS, libc::RLIMIT_LOCKS as _),
    (Resource::SIGPENDING, libc::RLIMIT_SIGPENDING as _),
    (Resource::MSGQUEUE, libc::RLIMIT_MSGQUEUE as _),
    (Resource::NICE, libc::RLIMIT_NICE as _),
    (Resource::RTPRIO, libc::RLIMIT_RTPRIO as _),
    (Resource::RTTIME, libc::RLIMIT_RTTIME as _),
];
