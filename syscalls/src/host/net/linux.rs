//! What only Linux does this way with sockets.

use std::fs::File;

use libc::c_int;
pub use libc::{
    IPV6_ADD_MEMBERSHIP as JOIN_GROUP, IPV6_DROP_MEMBERSHIP as LEAVE_GROUP,
    MSG_DONTWAIT as DONT_WAIT, SO_LINGER as LINGER, TCP_CORK as CORK, TCP_KEEPIDLE as KEEP_IDLE,
};

use super::options::{Form, Row, first, get_raw};
use crate::abi::Result;
use crate::abi::net::{Credentials, Family, Level, MessageFlags, Name};
use crate::host::numbers::Pairs;

pub const FAMILIES: Pairs<Family> = &[(Family::NETLINK, libc::AF_NETLINK)];

pub const FLAGS: Pairs<MessageFlags> = &[
    (MessageFlags::ERRQUEUE, libc::MSG_ERRQUEUE),
    (MessageFlags::MORE, libc::MSG_MORE),
    (MessageFlags::FASTOPEN, libc::MSG_FASTOPEN),
];

pub const CONTROLS: Pairs<Name, (c_int, c_int)> = &[
    ((Level::SOCKET, 2), (libc::SOL_SOCKET, libc::SCM_CREDENTIALS)),
    ((Level::IP, 1), (libc::IPPROTO_IP, libc::IP_TOS)),
    ((Level::IP, 2), (libc::IPPROTO_IP, libc::IP_TTL)),
    ((Level::IP, 11), (libc::IPPROTO_IP, libc::IP_RECVERR)),
    ((Level::IPV6, 25), (libc::IPPROTO_IPV6, libc::IPV6_RECVERR)),
];

pub(super) const OPTIONS: &[Row] = &[
    (Level::SOCKET, 12, libc::SO_PRIORITY, Form::Same),
    (Level::SOCKET, 16, libc::SO_PASSCRED, Form::Same),
    (Level::SOCKET, 25, libc::SO_BINDTODEVICE, Form::Same),
    (Level::SOCKET, 32, libc::SO_SNDBUFFORCE, Form::Same),
    (Level::SOCKET, 33, libc::SO_RCVBUFFORCE, Form::Same),
    (Level::SOCKET, 36, libc::SO_MARK, Form::Same),
    (Level::SOCKET, 38, libc::SO_PROTOCOL, Form::Same),
    (Level::IP, 3, libc::IP_HDRINCL, Form::Same),
    (Level::IP, 4, libc::IP_OPTIONS, Form::Same),
    (Level::IP, 10, libc::IP_MTU_DISCOVER, Form::Same),
    (Level::IP, 11, libc::IP_RECVERR, Form::Same),
    (Level::IP, 12, libc::IP_RECVTTL, Form::Same),
    (Level::IP, 13, libc::IP_RECVTOS, Form::Same),
    (Level::IP, 14, libc::IP_MTU, Form::Same),
    (Level::IP, 15, libc::IP_FREEBIND, Form::Same),
    (Level::IP, 24, libc::IP_BIND_ADDRESS_NO_PORT, Form::Same),
    (Level::TCP, 7, libc::TCP_SYNCNT, Form::Same),
    (Level::TCP, 8, libc::TCP_LINGER2, Form::Same),
    (Level::TCP, 9, libc::TCP_DEFER_ACCEPT, Form::Same),
    (Level::TCP, 10, libc::TCP_WINDOW_CLAMP, Form::Same),
    (Level::TCP, 11, libc::TCP_INFO, Form::Same),
    (Level::TCP, 12, libc::TCP_QUICKACK, Form::Same),
    (Level::TCP, 13, libc::TCP_CONGESTION, Form::Same),
    (Level::TCP, 18, libc::TCP_USER_TIMEOUT, Form::Same),
    (Level::TCP, 23, libc::TCP_FASTOPEN, Form::Same),
    (Level::TCP, 25, libc::TCP_NOTSENT_LOWAT, Form::Same),
    (Level::IPV6, 7, libc::IPV6_CHECKSUM, Form::Same),
    (Level::IPV6, 23, libc::IPV6_MTU_DISCOVER, Form::Same),
    (Level::IPV6, 24, libc::IPV6_MTU, Form::Same),
    (Level::IPV6, 25, libc::IPV6_RECVERR, Form::Same),
];

/// Gives a new Unix socket the room that Linux's has.
pub fn widen_buffers(_: &File) {}

/// Has a Unix stream take up to `len` bytes whole or not at all. Linux does so up to 32 KiB and a little more.
pub fn send_whole(_: &File, _len: usize) -> Result {
    Ok(())
}

pub fn peer_credentials(socket: &File) -> Result<Credentials> {
    first(&get_raw(socket, libc::SOL_SOCKET, libc::SO_PEERCRED, size_of::<Credentials>())?)
}
