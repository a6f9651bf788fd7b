//! `socketcall`: the one call that served sockets before Linux 4.3, with its arguments in memory.

use crate::abi::net::SocketCall;
use crate::abi::{Addr, Errno, Result};
use crate::handler::Context;
use crate::task::Outcome;
use crate::user::Ptr;

pub fn socketcall(cx: &mut Context<'_>, call: SocketCall, arguments: Addr) -> Result<Outcome> {
    // The direct call, and how many words of guest memory it gets. Its other arguments are zero.
    let (name, count) = match call {
        SocketCall::SOCKET => ("socket", 3),
        SocketCall::BIND => ("bind", 3),
        SocketCall::CONNECT => ("connect", 3),
        SocketCall::LISTEN => ("listen", 2),
        SocketCall::ACCEPT => ("accept4", 3),
        SocketCall::ACCEPT4 => ("accept4", 4),
        SocketCall::GETSOCKNAME => ("getsockname", 3),
        SocketCall::GETPEERNAME => ("getpeername", 3),
        SocketCall::SOCKETPAIR => ("socketpair", 4),
        SocketCall::SHUTDOWN => ("shutdown", 2),
        SocketCall::SEND => ("sendto", 4),
        SocketCall::SENDTO => ("sendto", 6),
        SocketCall::SENDMSG => ("sendmsg", 3),
        SocketCall::SENDMMSG => ("sendmmsg", 4),
        SocketCall::RECV => ("recvfrom", 4),
        SocketCall::RECVFROM => ("recvfrom", 6),
        SocketCall::RECVMSG => ("recvmsg", 3),
        SocketCall::RECVMMSG => ("recvmmsg", 5),
        SocketCall::SETSOCKOPT => ("setsockopt", 5),
        SocketCall::GETSOCKOPT => ("getsockopt", 5),
        _ => return Err(Errno::EINVAL),
    };
    let mut words = [0; 6];
    words[..count].copy_from_slice(&Ptr::new(arguments).read_array(cx.guest, count)?);
    super::net::ROWS.iter().find(|row| row.name == name).ok_or(Errno::ENOSYS)?.make(cx, &words)
}
