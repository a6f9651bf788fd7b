//! Socket options.

use std::net::SocketAddr;

use zerocopy::IntoBytes;

use super::Socket;
use crate::abi::fs::Fd;
use crate::abi::net::{
    Address, Family, Level, SO_DOMAIN, SO_PEERCRED, SO_PROTOCOL, SO_TYPE, SocketType,
};
use crate::abi::{Addr, Errno, Result};
use crate::handler::Context;
use crate::host::net::{self as host, options};
use crate::host::portable;
use crate::user::{Bytes, Out, Ptr};

impl Socket {
    fn family(&self) -> Result<Family> {
        Ok(match host::own_name(&self.file)? {
            Address::Inet(SocketAddr::V4(_)) => Family::INET,
            Address::Inet(SocketAddr::V6(_)) => Family::INET6,
            Address::Netlink(_) => Family::NETLINK,
            _ => Family::UNIX,
        })
    }

    /// For a host that cannot be asked.
    fn usual_protocol(&self) -> Result<i32> {
        match (self.family()?, options::socket_type(&self.file)?) {
            (Family::UNIX, _) => Ok(0),
            (_, SocketType::STREAM) => Ok(Level::TCP.0),
            (_, SocketType::DGRAM) => Ok(Level::UDP.0),
            _ => Err(Errno::ENOPROTOOPT),
        }
    }
}

pub fn getsockopt(
    cx: &mut Context<'_>,
    fd: Fd,
    level: Level,
    number: i32,
    to: Addr,
    len: Ptr<i32>,
) -> Result {
    let socket = Socket::of(cx, fd)?;
    let room = usize::try_from(len.read(cx.guest)?).or(Err(Errno::EINVAL))?;
    let mut value = match (level, number) {
        SO_TYPE if socket.is_framed => SocketType::SEQPACKET.0.as_bytes().into(),
        SO_DOMAIN => socket.family()?.0.as_bytes().into(),
        SO_PROTOCOL if portable() => socket.usual_protocol()?.as_bytes().into(),
        SO_PEERCRED => host::peer_credentials(&socket.file)?.as_bytes().into(),
        name => options::get(&socket.file, name, room)?,
    };
    value.truncate(room);
    Out::new(to).write_array(cx.guest, &value)?;
    len.out().write(cx.guest, value.len() as i32)
}

pub fn setsockopt(cx: &mut Context<'_>, fd: Fd, level: Level, number: i32, value: Bytes) -> Result {
    let socket = Socket::of(cx, fd)?;
    // Those of IP would let a socket that it was given join groups and choose routes.
    cx.in_sandbox_only_if(matches!(level, Level::SOCKET | Level::TCP), Errno::EPERM)?;
    let len = usize::try_from(value.len as i32).or(Err(Errno::EINVAL))?;
    let value = Ptr::new(value.start).read_array(cx.guest, len.min(options::MOST_BYTES))?;
    options::set(&socket.file, (level, number), &value)
}
