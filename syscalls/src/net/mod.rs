//! Sockets: Unix, IPv4, IPv6 and, on Linux, netlink. Each is a socket of the host's.
//!
//! Two things that macOS lacks are made from what it has: the abstract namespace in
//! [`abstract_names`], and `SOCK_SEQPACKET` in [`frames`].

mod abstract_names;
mod address;
pub mod connection;
mod control;
pub mod frames;
pub mod options;
pub mod socketcall;
pub mod transfer;

use std::fs::File;
use std::sync::{Arc, OnceLock};

use crate::abi::fs::Fd;
use crate::abi::stat::FileKind;
use crate::abi::{Errno, Result};
use crate::fs::file::OpenFile;
use crate::handler::Context;

/// What we keep of a socket beside the host's.
#[derive(Default)]
pub struct Extras {
    /// Whether it is a stream that carries [`frames`].
    pub is_framed: bool,
    /// Its hold on an abstract name.
    claim: OnceLock<File>,
}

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
