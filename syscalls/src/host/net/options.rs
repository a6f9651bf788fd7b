//! Socket options. Values here are in the guest's layout.

use std::fs::File;
use std::os::fd::AsRawFd;

use libc::c_int;
use zerocopy::{FromBytes, IntoBytes};

use super::os;
use crate::abi::net::{Level, Name, SO_TYPE, SocketType};
use crate::abi::time::Timeval;
use crate::abi::{Errno, Result};
use crate::host::errno::check;
use crate::host::numbers::{to_guest, to_host};
use crate::host::portable;
use crate::host::tables::SOCKET_TYPES;

/// How an option's value differs between the guest and the host.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    /// It does not.
    Same,
    /// Darwin gives any number but zero for true.
    Truth,
    /// The same, and the first of two integers.
    Linger,
    Timeval,
    /// Two 64-bit integers in the guest.
    Timeval64,
    Error,
    Type,
}

/// The guest's level and number, the host's number, and the form.
pub(super) type Row = (Level, i32, c_int, Form);

const LEVELS: crate::host::numbers::Pairs<Level> = &[
    (Level::SOCKET, libc::SOL_SOCKET),
    (Level::IP, libc::IPPROTO_IP),
    (Level::TCP, libc::IPPROTO_TCP),
    (Level::UDP, libc::IPPROTO_UDP),
    (Level::IPV6, libc::IPPROTO_IPV6),
];

const OPTIONS: &[Row] = &[
    (Level::SOCKET, 1, libc::SO_DEBUG, Form::Truth),
    (Level::SOCKET, 2, libc::SO_REUSEADDR, Form::Truth),
    (Level::SOCKET, 3, libc::SO_TYPE, Form::Type),
    (Level::SOCKET, 4, libc::SO_ERROR, Form::Error),
    (Level::SOCKET, 5, libc::SO_DONTROUTE, Form::Truth),
    (Level::SOCKET, 6, libc::SO_BROADCAST, Form::Truth),
    (Level::SOCKET, 7, libc::SO_SNDBUF, Form::Same),
    (Level::SOCKET, 8, libc::SO_RCVBUF, Form::Same),
    (Level::SOCKET, 9, libc::SO_KEEPALIVE, Form::Truth),
    (Level::SOCKET, 10, libc::SO_OOBINLINE, Form::Truth),
    (Level::SOCKET, 13, os::LINGER, Form::Linger),
    (Level::SOCKET, 15, libc::SO_REUSEPORT, Form::Truth),
    (Level::SOCKET, 18, libc::SO_RCVLOWAT, Form::Same),
    (Level::SOCKET, 19, libc::SO_SNDLOWAT, Form::Same),
    (Level::SOCKET, 20, libc::SO_RCVTIMEO, Form::Timeval),
    (Level::SOCKET, 21, libc::SO_SNDTIMEO, Form::Timeval),
    (Level::SOCKET, 29, libc::SO_TIMESTAMP, Form::Truth),
    (Level::SOCKET, 30, libc::SO_ACCEPTCONN, Form::Truth),
    (Level::SOCKET, 66, libc::SO_RCVTIMEO, Form::Timeval64),
    (Level::SOCKET, 67, libc::SO_SNDTIMEO, Form::Timeval64),
    (Level::IP, 1, libc::IP_TOS, Form::Same),
    (Level::IP, 2, libc::IP_TTL, Form::Same),
    (Level::IP, 8, libc::IP_PKTINFO, Form::Truth),
    (Level::IP, 32, libc::IP_MULTICAST_IF, Form::Same),
    (Level::IP, 33, libc::IP_MULTICAST_TTL, Form::Same),
    (Level::IP, 34, libc::IP_MULTICAST_LOOP, Form::Same),
    (Level::IP, 35, libc::IP_ADD_MEMBERSHIP, Form::Same),
    (Level::IP, 36, libc::IP_DROP_MEMBERSHIP, Form::Same),
    (Level::TCP, 1, libc::TCP_NODELAY, Form::Truth),
    (Level::TCP, 2, libc::TCP_MAXSEG, Form::Same),
    (Level::TCP, 3, os::CORK, Form::Truth),
    (Level::TCP, 4, os::KEEP_IDLE, Form::Same),
    (Level::TCP, 5, libc::TCP_KEEPINTVL, Form::Same),
    (Level::TCP, 6, libc::TCP_KEEPCNT, Form::Same),
    (Level::IPV6, 16, libc::IPV6_UNICAST_HOPS, Form::Same),
    (Level::IPV6, 17, libc::IPV6_MULTICAST_IF, Form::Same),
    (Level::IPV6, 18, libc::IPV6_MULTICAST_HOPS, Form::Same),
    (Level::IPV6, 19, libc::IPV6_MULTICAST_LOOP, Form::Same),
    (Level::IPV6, 20, os::JOIN_GROUP, Form::Same),
    (Level::IPV6, 21, os::LEAVE_GROUP, Form::Same),
    (Level::IPV6, 26, libc::IPV6_V6ONLY, Form::Truth),
    (Level::IPV6, 49, libc::IPV6_RECVPKTINFO, Form::Truth),
    (Level::IPV6, 51, libc::IPV6_RECVHOPLIMIT, Form::Truth),
    (Level::IPV6, 62, libc::IPV6_DONTFRAG, Form::Truth),
    (Level::IPV6, 66, libc::IPV6_RECVTCLASS, Form::Truth),
    (Level::IPV6, 67, libc::IPV6_TCLASS, Form::Same),
];

/// `IP_RECVERR` and `IPV6_RECVERR`. glibc's resolver gives up if it cannot set them, and wants
/// only what Darwin does unasked: that a connected socket reports a refused datagram.
const RECEIVE_ERRORS: [Name; 2] = [(Level::IP, 11), (Level::IPV6, 25)];

/// No option that we know has a longer value.
pub const MOST_BYTES: usize = 512;

fn find(name: Name) -> Result<(c_int, c_int, Form)> {
    let own = if portable() { &[] } else { os::OPTIONS };
    let row = OPTIONS.iter().chain(own).find(|row| (row.0, row.1) == name);
    let found = to_host(&[LEVELS], name.0).zip(row).map(|(level, row)| (level, row.2, row.3));
    found
        .ok_or(Errno::ENOPROTOOPT)
        .inspect_err(|_| log::info!("socket option {name:?} is not supported"))
}

pub(super) fn get_raw(socket: &File, level: c_int, number: c_int, room: usize) -> Result<Vec<u8>> {
    let (mut value, mut len) = (vec![0; room], room as libc::socklen_t);
    // SAFETY: the pointers are to the room in `value` and its size.
    check(unsafe {
        libc::getsockopt(socket.as_raw_fd(), level, number, value.as_mut_ptr().cast(), &mut len)
    })?;
    value.truncate(len as usize);
    Ok(value)
}

pub(super) fn set_raw(socket: &File, level: c_int, number: c_int, value: &[u8]) -> Result {
    // SAFETY: the pointer and length are those of `value`.
    check(unsafe {
        libc::setsockopt(socket.as_raw_fd(), level, number, value.as_ptr().cast(), value.len() as _)
    })
    .map(drop)
}

pub(super) fn first<T: FromBytes>(value: &[u8]) -> Result<T> {
    T::read_from_prefix(value).map(|(first, _)| first).or(Err(Errno::EINVAL))
}

/// The value, of which the guest has room for `room` bytes.
pub fn get(socket: &File, name: Name, room: usize) -> Result<Vec<u8>> {
    let (level, number, form) = find(name)?;
    let mut value =
        get_raw(socket, level, number, if form == Form::Same { room.min(MOST_BYTES) } else { 16 })?;
    // A 64-bit host's `timeval` has 64 bits of seconds, and then the microseconds in at least 32.
    let time = || Ok::<_, Errno>((first::<i64>(&value)?, first::<[i32; 3]>(&value)?[2]));
    let integer = match form {
        Form::Same => return Ok(value),
        Form::Timeval => {
            return time().map(|(seconds, tv_usec)| {
                Timeval { tv_sec: seconds as i32, tv_usec }.as_bytes().into()
            });
        }
        Form::Timeval64 => {
            return time().map(|(seconds, fraction)| [seconds, fraction.into()].as_bytes().into());
        }
        Form::Truth | Form::Linger => i32::from(first::<i32>(&value)? != 0),
        Form::Type => to_guest(&[SOCKET_TYPES], first(&value)?).ok_or(Errno::EIO)?.0,
        Form::Error => match first(&value)? {
            0 => 0,
            error => Errno::from(std::io::Error::from_raw_os_error(error))
                .to_return_value()
                .wrapping_neg() as i32,
        },
    };
    value[..size_of::<i32>()].copy_from_slice(integer.as_bytes());
    Ok(value)
}

pub fn set(socket: &File, name: Name, value: &[u8]) -> Result {
    if portable() && RECEIVE_ERRORS.contains(&name) {
        return Ok(());
    }
    let (level, number, form) = find(name)?;
    match form {
        Form::Timeval => {
            set_raw(socket, level, number, first::<[i32; 2]>(value)?.map(i64::from).as_bytes())
        }
        // Linux reads only the low half of a 32-bit program's microseconds.
        Form::Timeval64 => set_raw(
            socket,
            level,
            number,
            [first(value)?, i64::from(first::<[i32; 4]>(value)?[2])].as_bytes(),
        ),
        _ => set_raw(socket, level, number, value),
    }
}

pub fn socket_type(socket: &File) -> Result<SocketType> {
    first(&get(socket, SO_TYPE, size_of::<i32>())?).map(SocketType)
}

/// Takes the socket's pending error.
pub fn take_error(socket: &File) -> Result {
    match first(&get_raw(socket, libc::SOL_SOCKET, libc::SO_ERROR, size_of::<c_int>())?)? {
        0 => Ok(()),
        error => Err(std::io::Error::from_raw_os_error(error).into()),
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    /// Linux numbers these options alike on i386 and on every 64-bit host that we build for.
    #[test]
    fn the_guests_numbers_are_linuxs() {
        for &(level, guest, host, _) in
            OPTIONS.iter().chain(os::OPTIONS).filter(|row| row.3 != Form::Timeval64)
        {
            assert_eq!(guest, host, "at {level:?}");
        }
    }
}
