//! Socket addresses in the host's layout.
//!
//! Darwin's start with a length, `sa_len`, which its kernel fills in from the call's own argument.

use std::mem::{offset_of, zeroed};
use std::net::{SocketAddr, SocketAddrV4, SocketAddrV6};
use std::os::unix::ffi::OsStrExt;
use std::ptr;

use super::os;
use crate::abi::net::{Address, Family};
use crate::abi::{Errno, Result};
use crate::host::numbers::to_guest;
use crate::host::portable;

const PATH_OFFSET: usize = offset_of!(libc::sockaddr_un, sun_path);

#[repr(C)]
union Storage {
    any: libc::sockaddr_storage,
    v4: libc::sockaddr_in,
    v6: libc::sockaddr_in6,
    unix: libc::sockaddr_un,
    netlink: [u8; 12],
}

pub struct HostAddress {
    /// Every byte is initialised, and any bytes are a valid value of each member.
    storage: Storage,
    pub len: libc::socklen_t,
}

impl HostAddress {
    /// A place for the host to put any address.
    pub fn room() -> Self {
        // SAFETY: zeroes are a valid value of each member.
        Self { storage: unsafe { zeroed() }, len: size_of::<Storage>() as _ }
    }

    pub fn new(address: &Address) -> Result<Self> {
        let mut host = Self::room();
        let storage = &mut host.storage;
        host.len = match address {
            Address::Unspecified => size_of::<libc::sockaddr>(),
            Address::Inet(SocketAddr::V4(at)) => {
                storage.v4.sin_family = libc::AF_INET as _;
                storage.v4.sin_port = at.port().to_be();
                storage.v4.sin_addr.s_addr = at.ip().to_bits().to_be();
                size_of::<libc::sockaddr_in>()
            }
            Address::Inet(SocketAddr::V6(at)) => {
                storage.v6.sin6_family = libc::AF_INET6 as _;
                storage.v6.sin6_port = at.port().to_be();
                storage.v6.sin6_flowinfo = at.flowinfo();
                storage.v6.sin6_addr.s6_addr = at.ip().octets();
                storage.v6.sin6_scope_id = at.scope_id();
                size_of::<libc::sockaddr_in6>()
            }
            Address::Netlink(_) if portable() => return Err(Errno::EAFNOSUPPORT),
            Address::Netlink(bytes) => {
                storage.netlink = *bytes;
                bytes.len()
            }
            Address::Unnamed => storage.set_path(&[])?,
            Address::Path(path) => storage.set_path(path.as_os_str().as_bytes())?,
            Address::Abstract(name) => storage.set_path(&[&[0], &name[..]].concat())?,
        } as _;
        Ok(host)
    }

    pub fn address(&self) -> Address {
        // SAFETY: see `storage`.
        let (any, v4, v6, unix) =
            unsafe { (&self.storage.any, &self.storage.v4, &self.storage.v6, &self.storage.unix) };
        match libc::c_int::from(any.ss_family) {
            _ if self.len == 0 => Address::Unspecified,
            libc::AF_INET => Address::Inet(
                SocketAddrV4::new(
                    u32::from_be(v4.sin_addr.s_addr).into(),
                    u16::from_be(v4.sin_port),
                )
                .into(),
            ),
            libc::AF_INET6 => {
                let port = u16::from_be(v6.sin6_port);
                Address::Inet(
                    SocketAddrV6::new(
                        v6.sin6_addr.s6_addr.into(),
                        port,
                        v6.sin6_flowinfo,
                        v6.sin6_scope_id,
                    )
                    .into(),
                )
            }
            libc::AF_UNIX => {
                let len = (self.len as usize).saturating_sub(PATH_OFFSET);
                match &unix
                    .sun_path
                    .iter()
                    .take(len)
                    .map(|byte| byte.to_ne_bytes()[0])
                    .collect::<Vec<_>>()[..]
                {
                    [0, name @ ..] if !portable() => Address::Abstract(name.into()),
                    path => Address::path(path),
                }
            }
            other if to_guest(&[os::FAMILIES], other) == Some(Family::NETLINK) => {
                // SAFETY: see `storage`.
                Address::Netlink(unsafe { self.storage.netlink })
            }
            _ => Address::Unspecified,
        }
    }

    pub fn as_ptr(&self) -> *const libc::sockaddr {
        ptr::from_ref(&self.storage).cast()
    }

    pub fn as_mut_ptr(&mut self) -> *mut libc::sockaddr {
        ptr::from_mut(&mut self.storage).cast()
    }
}

impl Storage {
    /// Returns the length of the address.
    fn set_path(&mut self, path: &[u8]) -> Result<usize> {
        // SAFETY: see `HostAddress::storage`.
        let unix = unsafe { &mut self.unix };
        unix.sun_family = libc::AF_UNIX as _;
        let place = unix.sun_path.get_mut(..path.len()).ok_or(Errno::ENAMETOOLONG)?;
        place
            .iter_mut()
            .zip(path)
            .for_each(|(to, from)| *to = libc::c_char::from_ne_bytes([*from]));
        Ok(PATH_OFFSET + path.len())
    }
}
