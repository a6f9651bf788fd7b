//! Sending and receiving.

use std::time::Duration;

use super::address::{self, Given};
use super::{Socket, control};
use crate::abi::fs::{Fd, IoVec};
use crate::abi::net::{Address, MMsgHdr, MessageFlags, MsgHdr, SocketType};
use crate::abi::time::TimeFormat;
use crate::abi::{Addr, Errno, Prot, Result, Signal};
use crate::fs::frames;
use crate::fs::io::{CHUNK, was_cut_short};
use crate::fs::pieces::{MOST_PIECES, Pieces};
use crate::handler::Context;
use crate::host::net::message::{self, Incoming, Outgoing};
use crate::host::net::options::socket_type;
use crate::signal::waiting::Deadline;
use crate::user::{Buffer, Bytes, Out, Ptr};

impl Socket {
    fn is_stream(&self) -> bool {
        !self.is_framed && socket_type(&self.file) == Ok(SocketType::STREAM)
    }

    fn send(
        &self,
        cx: &mut Context<'_>,
        pieces: Pieces<'_>,
        mut extra: Outgoing,
        flags: MessageFlags,
    ) -> Result<u32> {
        let len = pieces.usable(cx.guest, Prot::READ)?;
        if len < pieces.total() {
            return Err(Errno::EFAULT);
        }
        if len > CHUNK && !self.is_stream() {
            return Err(Errno::EMSGSIZE);
        }
        let mut done = 0;
        loop {
            let wanted = CHUNK.min(len - done);
            let result =
                pieces.gather(cx.guest, done, wanted).and_then(|bytes| match self.is_framed {
                    true => frames::send(cx, &self.file, &bytes, &extra, flags),
                    false => cx.block(|| {
                        message::send(&self.file, &bytes, &extra, flags | MessageFlags::NOSIGNAL)
                    }),
                });
            let sent = match result {
                Ok(sent) => sent,
                Err(_) if done > 0 => return Ok(done as u32),
                Err(error) => {
                    if error == Errno::EPIPE
                        && !flags.contains(MessageFlags::NOSIGNAL)
                        && self.is_stream()
                    {
                        cx.raise(Signal::PIPE);
                    }
                    return Err(error);
                }
            };
            done += sent;
            if done == len
                || sent < wanted
                    && (flags.contains(MessageFlags::DONTWAIT)
                        || !was_cut_short(cx, &self.open, sent))
            {
                return Ok(done as u32);
            }
            extra = Outgoing::default();
        }
    }

    /// Fills `pieces`, and returns the call's result with the rest of the message.
    fn receive(
        &self,
        cx: &mut Context<'_>,
        pieces: Pieces<'_>,
        flags: MessageFlags,
    ) -> Result<(u32, Incoming)> {
        // `MSG_TRUNC` has TCP discard the bytes, and a datagram socket give the whole length.
        let measures = flags.contains(MessageFlags::TRUNC) && !self.is_stream();
        let discards = flags.contains(MessageFlags::TRUNC)
            && !measures
            && matches!(crate::host::net::own_name(&self.file)?, Address::Inet(_));
        let room = if discards {
            pieces.total().min(CHUNK)
        } else {
            pieces.usable(cx.guest, Prot::WRITE)?
        };
        let mut got = match self.is_framed {
            true => frames::receive(cx, &self.open, &self.file, flags)?,
            false => cx.block(|| {
                message::receive(&self.file, if measures { room.max(CHUNK) } else { room }, flags)
            })?,
        };
        let wants_all = flags
            & (MessageFlags::WAITALL | MessageFlags::PEEK | MessageFlags::DONTWAIT)
            == MessageFlags::WAITALL;
        let mut last = got.bytes.len();
        while wants_all
            && got.bytes.len() < room
            && got.controls.is_empty()
            && self.is_stream()
            && was_cut_short(cx, &self.open, last)
        {
            let Ok(more) = cx.block(|| message::receive(&self.file, room - got.bytes.len(), flags))
            else {
                break;
            };
            (last, got.controls) = (more.bytes.len(), more.controls);
            got.bytes.extend(more.bytes);
        }
        let len = got.bytes.len();
        if len > room {
            got.flags |= MessageFlags::TRUNC;
        }
        if !discards {
            pieces.scatter(cx.guest, &got.bytes[..len.min(room)])?;
        }
        Ok((if measures { len } else { len.min(room) } as u32, got))
    }

    fn send_message(
        &self,
        cx: &mut Context<'_>,
        header: MsgHdr,
        flags: MessageFlags,
    ) -> Result<u32> {
        let vectors = vectors(cx, header)?;
        let to = if header.msg_namelen == 0 {
            Given::NONE
        } else {
            Given { start: header.msg_name, len: header.msg_namelen.min(Address::MOST_BYTES) }
        };
        let controls = control::read(cx, header.msg_control, header.msg_controllen)?;
        let extra = Outgoing { to: destination(cx, to)?, controls };
        self.send(cx, Pieces(&vectors), extra, flags)
    }

    /// Updates `header` as the guest is to see it.
    fn receive_message(
        &self,
        cx: &mut Context<'_>,
        header: &mut MsgHdr,
        flags: MessageFlags,
    ) -> Result<u32> {
        let vectors = vectors(cx, *header)?;
        let (len, got) = self.receive(cx, Pieces(&vectors), flags)?;
        if !header.msg_name.is_null() {
            header.msg_namelen =
                address::store(cx, sender(got.from), header.msg_name, header.msg_namelen)?;
        }
        let room = cx.guest.accessible(header.msg_control, header.msg_controllen, Prot::WRITE);
        let (block, is_whole) = control::pack(cx, got.controls, room as usize, flags);
        Out::new(header.msg_control).write_array(cx.guest, &block)?;
        header.msg_controllen = block.len() as u32;
        header.msg_flags = got.flags | (flags & MessageFlags::CMSG_CLOEXEC);
        if !is_whole {
            header.msg_flags = header.msg_flags.union(MessageFlags::CTRUNC);
        }
        Ok(len)
    }
}

fn vectors(cx: &Context<'_>, header: MsgHdr) -> Result<Vec<IoVec>> {
    if header.msg_iovlen > MOST_PIECES {
        return Err(Errno::EMSGSIZE);
    }
    Pieces::load(cx.guest, Ptr::new(header.msg_iov), header.msg_iovlen)
}

fn destination(cx: &mut Context<'_>, to: Given) -> Result<Option<Address>> {
    (!to.start.is_null()).then(|| address::destination(cx, to.read(cx.guest)?)).transpose()
}

/// Linux gives no address at all for a sender that has no name.
fn sender(from: Address) -> Address {
    if from == Address::Unnamed { Address::Unspecified } else { from }
}

pub fn sendto(
    cx: &mut Context<'_>,
    fd: Fd,
    bytes: Bytes,
    flags: MessageFlags,
    to: Given,
) -> Result<u32> {
    let socket = Socket::of(cx, fd)?;
    let extra = Outgoing { to: destination(cx, to)?, controls: Vec::new() };
    socket.send(cx, Pieces(&[bytes.into()]), extra, flags)
}

pub fn recvfrom(
    cx: &mut Context<'_>,
    fd: Fd,
    buffer: Buffer,
    flags: MessageFlags,
    from: Addr,
    from_len: Ptr<u32>,
) -> Result<u32> {
    let (len, got) = Socket::of(cx, fd)?.receive(cx, Pieces(&[buffer.into()]), flags)?;
    if !from.is_null() {
        address::report(cx, sender(got.from), from, from_len)?;
    }
    Ok(len)
}

pub fn sendmsg(
    cx: &mut Context<'_>,
    fd: Fd,
    header: Ptr<MsgHdr>,
    flags: MessageFlags,
) -> Result<u32> {
    Socket::of(cx, fd)?.send_message(cx, header.read(cx.guest)?, flags)
}

pub fn recvmsg(cx: &mut Context<'_>, fd: Fd, at: Ptr<MsgHdr>, flags: MessageFlags) -> Result<u32> {
    let (socket, mut header) = (Socket::of(cx, fd)?, at.read(cx.guest)?);
    let len = socket.receive_message(cx, &mut header, flags)?;
    at.out().write(cx.guest, header).and(Ok(len))
}

/// Calls `step` on each entry until it fails or says to stop. Only a first failure is reported.
fn each_message(
    cx: &mut Context<'_>,
    entries: Ptr<MMsgHdr>,
    count: u32,
    mut step: impl FnMut(&mut Context<'_>, &mut MMsgHdr) -> Result<bool>,
) -> Result<u32> {
    for index in 0..count.min(MOST_PIECES) {
        let at = Ptr::<MMsgHdr>::new(entries.0 + index * size_of::<MMsgHdr>() as u32);
        let result = at.read(cx.guest).and_then(|mut entry| {
            let goes_on = step(cx, &mut entry)?;
            at.out().write(cx.guest, entry).and(Ok(goes_on))
        });
        match result {
            Ok(true) => {}
            Ok(false) => return Ok(index + 1),
            Err(error) => return if index == 0 { Err(error) } else { Ok(index) },
        }
    }
    Ok(count.min(MOST_PIECES))
}

pub fn sendmmsg(
    cx: &mut Context<'_>,
    fd: Fd,
    entries: Ptr<MMsgHdr>,
    count: u32,
    flags: MessageFlags,
) -> Result<u32> {
    let socket = Socket::of(cx, fd)?;
    each_message(cx, entries, count, |cx, entry| {
        let len = Pieces(&vectors(cx, entry.msg_hdr)?).total();
        entry.msg_len = socket.send_message(cx, entry.msg_hdr, flags)?;
        Ok(entry.msg_len as usize == len)
    })
}

/// As on Linux, the timeout is looked at only after each message.
pub fn recvmmsg<T: TimeFormat>(
    cx: &mut Context<'_>,
    fd: Fd,
    entries: Ptr<MMsgHdr>,
    count: u32,
    mut flags: MessageFlags,
    timeout: Ptr<T>,
) -> Result<u32> {
    let deadline =
        timeout.read_optional(cx.guest)?.map(T::duration).transpose()?.map(Deadline::after);
    let socket = Socket::of(cx, fd)?;
    let received = each_message(cx, entries, count, |cx, entry| {
        entry.msg_len = socket.receive_message(cx, &mut entry.msg_hdr, flags)?;
        if flags.contains(MessageFlags::WAITFORONE) {
            flags |= MessageFlags::DONTWAIT;
        }
        Ok(deadline.map(Deadline::left) != Some(Duration::ZERO))
    })?;
    if let Some(deadline) = deadline {
        timeout.out().write(cx.guest, T::from_duration(deadline.left()))?;
    }
    Ok(received)
}
