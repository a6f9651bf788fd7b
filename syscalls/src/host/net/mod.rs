//! The host's sockets.

pub mod address;
pub mod message;
pub mod options;
#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(target_os = "macos", path = "darwin.rs")]
mod os;

use std::ffi::CStr;
use std::fs::File;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};

use libc::c_int;
pub use os::{peer_credentials, send_whole};

use self::address::HostAddress;
use super::errno::check;
use super::fs::adopt;
use super::numbers::{Pairs, to_host};
use super::tables::{FAMILIES, SOCKET_TYPES};
use crate::abi::net::{Address, Family, Shutdown, SocketType};
use crate::abi::{Errno, Result};

/// What kind of socket to make. Protocols have the Internet's numbers on every host.
#[derive(Clone, Copy)]
pub struct Kind {
    pub family: Family,
    pub style: SocketType,
    pub protocol: i32,
    pub nonblocking: bool,
}

impl Kind {
    fn numbers(self) -> Result<(c_int, c_int)> {
        Ok((
            to_host(&[FAMILIES, if super::portable() { &[] } else { os::FAMILIES }], self.family)
                .ok_or(Errno::EAFNOSUPPORT)?,
            to_host(&[SOCKET_TYPES], self.style).ok_or(Errno::EINVAL)?,
        ))
    }

    fn finish(self, socket: OwnedFd) -> Result<File> {
        let socket = adopt(socket, self.nonblocking)?;
        if self.family == Family::UNIX {
            os::widen_buffers(&socket);
        }
        Ok(socket)
    }
}

/// # Safety
///
/// `result` must come from a call that returns a new descriptor or -1.
unsafe fn own(result: c_int) -> Result<OwnedFd> {
    // SAFETY: the descriptor is new, so it is nobody else's.
    check(result).map(|number| unsafe { OwnedFd::from_raw_fd(number) })
}

pub fn socket(kind: Kind) -> Result<File> {
    let (family, style) = kind.numbers()?;
    // SAFETY: it returns a new descriptor.
    kind.finish(unsafe { own(libc::socket(family, style, kind.protocol)) }?)
}

pub fn pair(kind: Kind) -> Result<[File; 2]> {
    let ((family, style), mut ends) = (kind.numbers()?, [-1; 2]);
    // SAFETY: `ends` is a place for two new descriptors.
    let [first, second] = unsafe {
        check(libc::socketpair(family, style, kind.protocol, ends.as_mut_ptr()))?;
        [own(ends[0])?, own(ends[1])?]
    };
    Ok([kind.finish(first)?, kind.finish(second)?])
}

pub fn bind(socket: &File, address: &Address) -> Result {
    let address = HostAddress::new(address)?;
    // SAFETY: the pointer and length are those of `address`.
    check(unsafe { libc::bind(socket.as_raw_fd(), address.as_ptr(), address.len) }).map(drop)
}

pub fn connect(socket: &File, to: &Address) -> Result {
    let address = HostAddress::new(to)?;
    // SAFETY: the pointer and length are those of `address`.
    match check(unsafe { libc::connect(socket.as_raw_fd(), address.as_ptr(), address.len) }) {
        // Darwin dissolves the connection, and then objects to the address.
        Err(Errno::EAFNOSUPPORT) if *to == Address::Unspecified => Ok(()),
        result => result.map(drop),
    }
}

pub fn listen(socket: &File, backlog: i32) -> Result {
    // SAFETY: it takes no pointers.
    check(unsafe { libc::listen(socket.as_raw_fd(), backlog) }).map(drop)
}

pub fn accept(socket: &File, nonblocking: bool, from: &mut Address) -> Result<File> {
    let mut peer = HostAddress::room();
    // SAFETY: the pointers are to the room in `peer` and its size, and the result is a new descriptor.
    let connection =
        unsafe { own(libc::accept(socket.as_raw_fd(), peer.as_mut_ptr(), &mut peer.len)) }?;
    *from = peer.address();
    adopt(connection, nonblocking)
}

type NameCall = unsafe extern "C" fn(c_int, *mut libc::sockaddr, *mut libc::socklen_t) -> c_int;

fn name(socket: &File, call: NameCall) -> Result<Address> {
    let mut name = HostAddress::room();
    // SAFETY: the pointers are to the room in `name` and its size.
    check(unsafe { call(socket.as_raw_fd(), name.as_mut_ptr(), &mut name.len) })?;
    Ok(name.address())
}

pub fn own_name(socket: &File) -> Result<Address> {
    name(socket, libc::getsockname)
}

pub fn peer_name(socket: &File) -> Result<Address> {
    // Darwin says `EINVAL` of a connection that has been shut down.
    name(socket, libc::getpeername)
        .map_err(|error| if error == Errno::EINVAL { Errno::ENOTCONN } else { error })
}

pub fn shutdown(socket: &File, how: Shutdown) -> Result {
    const WAYS: Pairs<Shutdown> = &[
        (Shutdown::RD, libc::SHUT_RD),
        (Shutdown::WR, libc::SHUT_WR),
        (Shutdown::RDWR, libc::SHUT_RDWR),
    ];
    let how = to_host(&[WAYS], how).ok_or(Errno::EINVAL)?;
    // SAFETY: it takes no pointers.
    check(unsafe { libc::shutdown(socket.as_raw_fd(), how) }).map(drop)
}

/// Whether the next byte to read is the one that was sent as urgent.
pub fn at_mark(socket: &File) -> Result<i32> {
    unsafe extern "C" {
        safe fn sockatmark(socket: c_int) -> c_int;
    }
    check(sockatmark(socket.as_raw_fd()))
}

pub fn interface_index(name: &CStr) -> Result<u32> {
    // SAFETY: the name is a C string.
    Some(unsafe { libc::if_nametoindex(name.as_ptr()) })
        .filter(|&index| index != 0)
        .ok_or(Errno::ENODEV)
}

pub fn interface_name(index: u32) -> Result<[u8; libc::IF_NAMESIZE]> {
    let mut name = [0; libc::IF_NAMESIZE];
    // SAFETY: `name` has the room that the call asks for.
    let found = unsafe { libc::if_indextoname(index, name.as_mut_ptr().cast()) };
    if found.is_null() { Err(Errno::ENODEV) } else { Ok(name) }
}
