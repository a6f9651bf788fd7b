//! What only Darwin does this way with sockets. `linux.rs` says what each item is for.

use std::fs::File;
use std::os::fd::AsRawFd;

use libc::c_int;
pub use libc::{
    IPV6_JOIN_GROUP as JOIN_GROUP, IPV6_LEAVE_GROUP as LEAVE_GROUP, SO_LINGER_SEC as LINGER,
    TCP_KEEPALIVE as KEEP_IDLE, TCP_NOPUSH as CORK,
};
use zerocopy::IntoBytes;

use super::options::{Row, first, get_raw, set_raw};
use crate::abi::Result;
use crate::abi::net::{Credentials, Family, MessageFlags, Name};
use crate::host::errno::check;
use crate::host::numbers::Pairs;

/// XNU's `sosendcheck` heeds only this flag, and not `MSG_DONTWAIT`.
const MSG_NBIO: c_int = 0x2_0000;
pub const DONT_WAIT: c_int = libc::MSG_DONTWAIT | MSG_NBIO;

pub const FAMILIES: Pairs<Family> = &[];
pub const FLAGS: Pairs<MessageFlags> = &[];
pub const CONTROLS: Pairs<Name, (c_int, c_int)> = &[];
pub(super) const OPTIONS: &[Row] = &[];

/// Darwin's own sizes allow a datagram of only 2 KiB.
pub fn widen_buffers(socket: &File) {
    const LINUX_DEFAULT: c_int = 212_992;
    for buffer in [libc::SO_SNDBUF, libc::SO_RCVBUF] {
        _ = set_raw(socket, libc::SOL_SOCKET, buffer, LINUX_DEFAULT.as_bytes());
    }
}

pub fn send_whole(socket: &File, len: usize) -> Result {
    set_raw(socket, libc::SOL_SOCKET, libc::SO_SNDLOWAT, (len as c_int).as_bytes())
}

pub fn peer_credentials(socket: &File) -> Result<Credentials> {
    let (mut uid, mut gid) = (0, 0);
    // SAFETY: both pointers are places for results.
    check(unsafe { libc::getpeereid(socket.as_raw_fd(), &mut uid, &mut gid) })?;
    let pid = first(&get_raw(socket, libc::SOL_LOCAL, libc::LOCAL_PEERPID, size_of::<c_int>())?)?;
    Ok(Credentials { pid, uid, gid })
}
