//! `socketcall`: the one call that served sockets before Linux 4.3, with its arguments in memory.

use super::{connection, options, transfer};
use crate::Outcome;
use crate::abi::net::SocketCall;
use crate::abi::time::Timespec;
use crate::abi::{Addr, Errno, Result};
use crate::handler::{Context, Handler};
use crate::user::Ptr;

/// Runs a handler on `count` words of guest memory. Its other arguments are zero.
fn run<Args>(
    cx: &mut Context<'_>,
    handler: impl Handler<Args>,
    arguments: Addr,
    count: usize,
) -> Result<Outcome> {
    let mut words = [0; 6];
    words[..count].copy_from_slice(&Ptr::new(arguments).read_array(cx.guest, count)?);
    handler.run(cx, &words)
}

pub fn socketcall(cx: &mut Context<'_>, call: SocketCall, arguments: Addr) -> Result<Outcome> {
    match call {
        SocketCall::SOCKET => run(cx, connection::socket, arguments, 3),
        SocketCall::BIND => run(cx, connection::bind, arguments, 3),
        SocketCall::CONNECT => run(cx, connection::connect, arguments, 3),
        SocketCall::LISTEN => run(cx, connection::listen, arguments, 2),
        SocketCall::ACCEPT => run(cx, connection::accept4, arguments, 3),
        SocketCall::ACCEPT4 => run(cx, connection::accept4, arguments, 4),
        SocketCall::GETSOCKNAME => run(cx, connection::getsockname, arguments, 3),
        SocketCall::GETPEERNAME => run(cx, connection::getpeername, arguments, 3),
        SocketCall::SOCKETPAIR => run(cx, connection::socketpair, arguments, 4),
        SocketCall::SHUTDOWN => run(cx, connection::shutdown, arguments, 2),
        SocketCall::SEND => run(cx, transfer::sendto, arguments, 4),
        SocketCall::SENDTO => run(cx, transfer::sendto, arguments, 6),
        SocketCall::SENDMSG => run(cx, transfer::sendmsg, arguments, 3),
        SocketCall::SENDMMSG => run(cx, transfer::sendmmsg, arguments, 4),
        SocketCall::RECV => run(cx, transfer::recvfrom, arguments, 4),
        SocketCall::RECVFROM => run(cx, transfer::recvfrom, arguments, 6),
        SocketCall::RECVMSG => run(cx, transfer::recvmsg, arguments, 3),
        SocketCall::RECVMMSG => run(cx, transfer::recvmmsg::<Timespec>, arguments, 5),
        SocketCall::SETSOCKOPT => run(cx, options::setsockopt, arguments, 5),
        SocketCall::GETSOCKOPT => run(cx, options::getsockopt, arguments, 5),
        _ => Err(Errno::EINVAL),
    }
}
