//! Sockets: Unix, IPv4, IPv6 and, on Linux, netlink. Each is a socket of the host's.
//!
//! Two things that macOS lacks are made from what it has: the abstract namespace in
//! [`abstract_names`], and `SOCK_SEQPACKET` in [`crate::fs::frames`].

mod abstract_names;
mod address;
pub mod connection;
mod control;
pub mod options;
pub mod transfer;

use std::fs::File;
use std::sync::Arc;

use crate::abi::fs::Fd;
use crate::abi::stat::FileKind;
use crate::abi::{Errno, Result};
use crate::fs::file::OpenFile;
use crate::handler::Context;

/// An open file that is a socket.
struct Socket {
    open: Arc<OpenFile>,
    file: Arc<File>,
    is_framed: bool,
}

impl Socket {
    fn of(cx: &Context<'_>, fd: Fd) -> Result<Self> {
        let open = cx.file(fd)?;
        let host = open.host().filter(|host| host.kind == FileKind::SOCK).ok_or(Errno::ENOTSOCK)?;
        Ok(Self { file: host.file.clone(), is_framed: host.socket.is_framed, open })
    }
}
