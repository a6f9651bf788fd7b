//! Socket addresses, messages and options.

use std::fmt;
use std::net::{SocketAddr, SocketAddrV4, SocketAddrV6};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use zerocopy::{FromBytes, IntoBytes};

use super::declare::{constants, flags, records};
use super::fs::OpenFlags;
use super::{Addr, Errno, Result, Word};

/// The size of `sun_path`.
const PATH_SIZE: usize = 108;

/// A socket's address.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Address {
    /// `AF_UNSPEC`, which dissolves a datagram socket's connection.
    Unspecified,
    Inet(SocketAddr),
    /// That of a Unix socket that is not bound.
    Unnamed,
    Path(PathBuf),
    /// A name in Linux's abstract namespace, without the NUL that starts it.
    Abstract(Vec<u8>),
    /// A whole `struct sockaddr_nl`, which is the same on every architecture.
    Netlink([u8; 12]),
}

impl Address {
    /// The size of `struct sockaddr_storage`.
    pub const MOST_BYTES: u32 = 128;

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let (family, rest) = u16::read_from_prefix(bytes).or(Err(Errno::EINVAL))?;
        Ok(match (Family(family.into()), rest) {
            (Family::UNSPEC, _) => Self::Unspecified,
            (Family::INET, _) => {
                let (raw, _) = SockAddrIn::read_from_prefix(bytes).or(Err(Errno::EINVAL))?;
                Self::Inet(
                    SocketAddrV4::new(raw.sin_addr.into(), u16::from_be(raw.sin_port)).into(),
                )
            }
            // The scope is a later addition, and may be left out.
            (Family::INET6, _) if bytes.len() >= size_of::<SockAddrIn6>() - size_of::<u32>() => {
                let mut raw = SockAddrIn6::default();
                raw.as_mut_bytes().iter_mut().zip(bytes).for_each(|(to, from)| *to = *from);
                let port = u16::from_be(raw.sin6_port);
                Self::Inet(
                    SocketAddrV6::new(
                        raw.sin6_addr.into(),
                        port,
                        raw.sin6_flowinfo,
                        raw.sin6_scope_id,
                    )
                    .into(),
                )
            }
            (Family::INET6, _) => return Err(Errno::EINVAL),
            (Family::UNIX, _) if rest.len() > PATH_SIZE => return Err(Errno::EINVAL),
            (Family::UNIX, []) => Self::Unnamed,
            (Family::UNIX, [0, name @ ..]) => Self::Abstract(name.into()),
            (Family::UNIX, _) => Self::path(rest),
            (Family::NETLINK, _) => Self::Netlink(*bytes.first_chunk().ok_or(Errno::EINVAL)?),
            _ => return Err(Errno::EAFNOSUPPORT),
        })
    }

    /// The address whose path ends at the first NUL of `bytes`, or with them.
    pub fn path(bytes: &[u8]) -> Self {
        match bytes.split(|&byte| byte == 0).next().unwrap_or_default() {
            [] => Self::Unnamed,
            path => Self::Path(std::ffi::OsStr::from_bytes(path).into()),
        }
    }

    pub fn encode(&self) -> Vec<u8> {
        let unix = (Family::UNIX.0 as u16).to_le_bytes();
        match self {
            Self::Unspecified => Vec::new(),
            Self::Inet(SocketAddr::V4(at)) => {
                let (_family, sin_port) = (Family::INET.0 as u16, at.port().to_be());
                SockAddrIn { _family, sin_port, sin_addr: at.ip().octets(), _zero: 0 }
                    .as_bytes()
                    .into()
            }
            Self::Inet(SocketAddr::V6(at)) => SockAddrIn6 {
                _family: Family::INET6.0 as u16,
                sin6_port: at.port().to_be(),
                sin6_flowinfo: at.flowinfo(),
                sin6_addr: at.ip().octets(),
                sin6_scope_id: at.scope_id(),
            }
            .as_bytes()
            .into(),
            Self::Netlink(bytes) => bytes.into(),
            Self::Unnamed => unix.into(),
            Self::Path(path) => [&unix, path.as_os_str().as_bytes(), &[0]].concat(),
            Self::Abstract(name) => [&unix[..], &[0], name].concat(),
        }
    }
}

/// The second argument of `socket`: a type, with `O_CLOEXEC` and `O_NONBLOCK` under other names.
#[derive(Clone, Copy)]
pub struct TypeAndFlags(pub SocketType, pub OpenFlags);

impl Word for TypeAndFlags {
    fn from_word(word: u32) -> Self {
        Self(SocketType::from_word(word & 0xf), OpenFlags::from_word(word & !0xf))
    }
}

impl fmt::Debug for TypeAndFlags {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)?;
        if self.1.is_empty() {
            Ok(())
        } else {
            write!(f, "|{}", format!("{:?}", self.1).replace("O_", "SOCK_"))
        }
    }
}

/// The kind of an option or of a control message: a level, and a number within it.
pub type Name = (Level, i32);

pub const SCM_RIGHTS: Name = (Level::SOCKET, 1);
/// The option, and the control message that it asks for.
pub const SO_TIMESTAMP: Name = (Level::SOCKET, 29);
pub const SO_TYPE: Name = (Level::SOCKET, 3);
pub const SO_PEERCRED: Name = (Level::SOCKET, 17);
pub const SO_PROTOCOL: Name = (Level::SOCKET, 38);
pub const SO_DOMAIN: Name = (Level::SOCKET, 39);

constants! {
    /// An address family.
    Family "AF_" { UNSPEC = 0, UNIX = 1, INET = 2, INET6 = 10, NETLINK = 16 }

    /// The type of a socket.
    SocketType "SOCK_" { STREAM = 1, DGRAM = 2, RAW = 3, SEQPACKET = 5 }

    /// The level of an option or a control message.
    Level "SOL_" { IP = 0, SOCKET = 1, TCP = 6, UDP = 17, IPV6 = 41 }

    /// The argument of `shutdown`.
    Shutdown "SHUT_" { RD = 0, WR = 1, RDWR = 2 }

    /// The first argument of `socketcall`.
    SocketCall "SYS_" {
        SOCKET = 1, BIND = 2, CONNECT = 3, LISTEN = 4, ACCEPT = 5, GETSOCKNAME = 6, GETPEERNAME = 7,
        SOCKETPAIR = 8, SEND = 9, RECV = 10, SENDTO = 11, RECVFROM = 12, SHUTDOWN = 13,
        SETSOCKOPT = 14, GETSOCKOPT = 15, SENDMSG = 16, RECVMSG = 17, ACCEPT4 = 18, RECVMMSG = 19,
        SENDMMSG = 20,
    }
}

flags! {
    /// Flags of sending and receiving.
    MessageFlags "MSG_" {
        OOB = 1, PEEK = 2, DONTROUTE = 4, CTRUNC = 8, TRUNC = 0x20, DONTWAIT = 0x40, EOR = 0x80,
        WAITALL = 0x100, ERRQUEUE = 0x2000, NOSIGNAL = 0x4000, MORE = 0x8000, WAITFORONE = 0x1_0000,
        FASTOPEN = 0x2000_0000, CMSG_CLOEXEC = 0x4000_0000,
    }
}

records! {
    /// `struct sockaddr_in`
    SockAddrIn [16] { _family: u16, sin_port: u16, sin_addr: [u8; 4], _zero: u64 }

    /// `struct sockaddr_in6`
    SockAddrIn6 [28] { _family: u16, sin6_port: u16, sin6_flowinfo: u32, sin6_addr: [u8; 16], sin6_scope_id: u32 }

    /// `struct msghdr`
    MsgHdr [28] {
        msg_name: Addr, msg_namelen: u32, msg_iov: Addr, msg_iovlen: u32, msg_control: Addr,
        msg_controllen: u32, msg_flags: MessageFlags,
    }

    /// `struct mmsghdr`
    MMsgHdr [32] { msg_hdr: MsgHdr, msg_len: u32 }

    /// `struct cmsghdr`. Its data follows, and the next one starts at a multiple of four.
    CmsgHdr [12] { cmsg_len: u32, cmsg_level: i32, cmsg_type: i32 }

    /// `struct ucred`
    Credentials [12] { pid: i32, uid: u32, gid: u32 }

    /// The start of `struct ifreq`, with an index.
    InterfaceIndex [20] { ifr_name: [u8; 16], ifr_ifindex: u32 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_survive_encoding() {
        let inet =
            ["127.0.0.1:80", "[fe80::1%3]:443"].map(|text| Address::Inet(text.parse().unwrap()));
        let unix =
            [Address::Unnamed, Address::Path("a/b".into()), Address::Abstract(b"x\0y".into())];
        for address in inet.into_iter().chain(unix) {
            assert_eq!(Address::decode(&address.encode()), Ok(address));
        }
    }

    #[test]
    fn a_short_address_is_refused() {
        assert_eq!(Address::decode(&[2]), Err(Errno::EINVAL));
        assert_eq!(Address::decode(&[2, 0, 0, 80]), Err(Errno::EINVAL));
    }
}
