//! Making, naming, connecting and shutting down sockets.

use std::fs::File;

use super::address::{self, Given};
use super::{Socket, abstract_names};
use crate::abi::fs::{AtFlags, Fd, OpenFlags, PollEvents};
use crate::abi::net::{Address, Family, Shutdown, SocketType, TypeAndFlags};
use crate::abi::signal::SigSet;
use crate::abi::stat::FileKind;
use crate::abi::{Addr, Errno, Result};
use crate::fs::file::{HostFile, Object, OpenFile, SocketExtras};
use crate::fs::frames;
use crate::fs::readiness::wait_for;
use crate::handler::Context;
use crate::host::net::{self as host, Kind};
use crate::host::portable;
use crate::user::{Out, Ptr};

/// What to ask of the host, and whether it is to carry frames.
fn plan(
    family: Family,
    TypeAndFlags(style, flags): TypeAndFlags,
    protocol: i32,
) -> Result<(Kind, bool)> {
    let nonblocking = flags.only(OpenFlags::CREATION)?.contains(OpenFlags::NONBLOCK);
    let is_framed = portable() && (family, style) == (Family::UNIX, SocketType::SEQPACKET);
    Ok((
        Kind {
            family,
            style: if is_framed { SocketType::STREAM } else { style },
            protocol,
            nonblocking,
        },
        is_framed,
    ))
}

fn wrap(file: File, flags: OpenFlags, is_framed: bool) -> Result<OpenFile> {
    if is_framed {
        frames::prepare(&file)?;
    }
    let host = HostFile {
        socket: SocketExtras { is_framed, ..SocketExtras::default() },
        ..HostFile::new(file, FileKind::SOCK)
    };
    Ok(OpenFile::new(Object::Host(host), flags | OpenFlags::RDWR))
}

pub fn socket(
    cx: &mut Context<'_>,
    family: Family,
    style: TypeAndFlags,
    protocol: i32,
) -> Result<Fd> {
    cx.in_sandbox_only_if(false, Errno::EACCES)?;
    let (kind, is_framed) = plan(family, style, protocol)?;
    cx.install(wrap(host::socket(kind)?, style.1, is_framed)?, style.1.contains(OpenFlags::CLOEXEC))
}

pub fn socketpair(
    cx: &mut Context<'_>,
    family: Family,
    style: TypeAndFlags,
    protocol: i32,
    numbers: Out<[Fd; 2]>,
) -> Result {
    cx.in_sandbox_only_if(family == Family::UNIX, Errno::EACCES)?;
    let (kind, is_framed) = plan(family, style, protocol)?;
    let [first, second] = host::pair(kind)?.map(|end| wrap(end, style.1, is_framed));
    cx.install_pair([first?, second?], style.1.contains(OpenFlags::CLOEXEC), numbers)
}

pub fn bind(cx: &mut Context<'_>, fd: Fd, address: Given) -> Result {
    let socket = Socket::of(cx, fd)?;
    let claim = match address.read(cx.guest)? {
        Address::Abstract(name) if portable() => abstract_names::bind(&socket.file, &name)?,
        Address::Unnamed if portable() => abstract_names::bind_any(&socket.file)?,
        other => {
            return host::bind(
                &socket.file,
                &address::on_host(cx, other, AtFlags::SYMLINK_NOFOLLOW)?,
            );
        }
    };
    socket.open.host().and_then(|host| host.socket.claim.set(claim).ok()).ok_or(Errno::EINVAL)
}

pub fn connect(cx: &mut Context<'_>, fd: Fd, address: Given) -> Result {
    let socket = Socket::of(cx, fd)?;
    let to = address::destination(cx, address.read(cx.guest)?)?;
    let mut was_woken = false;
    loop {
        // An interrupted connection goes on by itself, and Darwin does not wait for it a second time.
        match cx.block_once(SigSet::EMPTY, || host::connect(&socket.file, &to)) {
            Err(Errno::EINTR) => was_woken = true,
            Err(Errno::EISCONN) if was_woken => return Ok(()),
            Err(Errno::EALREADY) if socket.open.waits()? => {
                wait_for(cx, &socket.open, PollEvents::OUT, true)?;
                return host::options::take_error(&socket.file);
            }
            result => return result,
        }
    }
}

pub fn listen(cx: &mut Context<'_>, fd: Fd, backlog: i32) -> Result {
    host::listen(&Socket::of(cx, fd)?.file, backlog)
}

pub fn accept4(
    cx: &mut Context<'_>,
    fd: Fd,
    peer: Addr,
    len: Ptr<u32>,
    flags: OpenFlags,
) -> Result<Fd> {
    let nonblocking = flags.only(OpenFlags::CREATION)?.contains(OpenFlags::NONBLOCK);
    let socket = Socket::of(cx, fd)?;
    cx.check_room()?;
    let mut from = Address::Unspecified;
    let connection = cx.block_opening(|| host::accept(&socket.file, nonblocking, &mut from))?;
    if !peer.is_null() {
        address::report(cx, from, peer, len)?;
    }
    cx.install(wrap(connection, flags, socket.is_framed)?, flags.contains(OpenFlags::CLOEXEC))
}

pub fn getsockname(cx: &mut Context<'_>, fd: Fd, name: Addr, len: Ptr<u32>) -> Result {
    address::report(cx, host::own_name(&Socket::of(cx, fd)?.file)?, name, len)
}

pub fn getpeername(cx: &mut Context<'_>, fd: Fd, name: Addr, len: Ptr<u32>) -> Result {
    address::report(cx, host::peer_name(&Socket::of(cx, fd)?.file)?, name, len)
}

pub fn shutdown(cx: &mut Context<'_>, fd: Fd, how: Shutdown) -> Result {
    host::shutdown(&Socket::of(cx, fd)?.file, how)
}
