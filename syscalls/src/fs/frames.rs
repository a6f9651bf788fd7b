//! `SOCK_SEQPACKET` on a host whose Unix sockets lack it: a stream in which each message follows
//! its length. A frame is short enough that the host takes it whole or not at all.
//!
//! It is here, below the calls on sockets, because `read` and `write` carry frames too.

use std::fs::File;

use zerocopy::{FromBytes, IntoBytes};

use super::file::OpenFile;
use super::readiness::wait_for;
use crate::abi::fs::PollEvents;
use crate::abi::net::MessageFlags;
use crate::abi::{Errno, Result};
use crate::handler::Context;
use crate::host::net::message::{self, Incoming, Outgoing};
use crate::host::net::send_whole;

const HEADER: usize = size_of::<u32>();
const LONGEST: usize = 32 * 1024;

pub fn prepare(socket: &File) -> Result {
    send_whole(socket, HEADER + LONGEST)
}

pub fn send(
    cx: &mut Context<'_>,
    socket: &File,
    bytes: &[u8],
    extra: &Outgoing,
    flags: MessageFlags,
) -> Result<usize> {
    if bytes.len() > LONGEST {
        return Err(Errno::EMSGSIZE);
    }
    let frame = [(bytes.len() as u32).as_bytes(), bytes].concat();
    let flags = (flags & MessageFlags::DONTWAIT) | MessageFlags::NOSIGNAL;
    // Only a send buffer that the guest has made smaller than the message splits it.
    let mut sent = cx.block(|| message::send(socket, &frame, extra, flags))?;
    while sent < frame.len() {
        sent += cx
            .block(|| message::send(socket, &frame[sent..], &Outgoing::default(), flags))
            .or(Err(Errno::EMSGSIZE))?;
    }
    Ok(bytes.len())
}

/// Receives a whole message. No other thread runs between the look at its length and taking it.
pub fn receive(
    cx: &mut Context<'_>,
    open: &OpenFile,
    socket: &File,
    flags: MessageFlags,
) -> Result<Incoming> {
    let waits = open.waits()? && !flags.contains(MessageFlags::DONTWAIT);
    let header = loop {
        match message::receive(socket, HEADER, MessageFlags::PEEK | MessageFlags::DONTWAIT) {
            Err(Errno::EAGAIN) if waits => wait_for(cx, open, PollEvents::IN, true)?,
            result => break result?,
        }
    };
    let Ok(len) = u32::read_from_bytes(&header.bytes) else {
        return Ok(Incoming { bytes: Vec::new(), ..header });
    };
    let flags = (flags & MessageFlags::PEEK) | MessageFlags::DONTWAIT;
    let mut frame = message::receive(socket, HEADER + LONGEST.min(len as usize), flags)?;
    frame.bytes.drain(..HEADER.min(frame.bytes.len()));
    Ok(frame)
}
