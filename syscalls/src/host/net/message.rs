//! Sending and receiving, with control messages.

use std::fs::File;
use std::mem::zeroed;
use std::os::fd::{AsRawFd, RawFd};
use std::sync::Arc;
use std::{ptr, slice};

use libc::c_int;
use zerocopy::IntoBytes;

use super::address::HostAddress;
use super::{os, own};
use crate::abi::net::{Address, Level, MessageFlags, Name, SO_TIMESTAMP};
use crate::abi::time::Timeval;
use crate::abi::{Errno, Result};
use crate::host::errno::check;
use crate::host::numbers::{Pairs, to_guest, to_host};
use crate::host::portable;

const FLAGS: Pairs<MessageFlags> = &[
    (MessageFlags::OOB, libc::MSG_OOB),
    (MessageFlags::PEEK, libc::MSG_PEEK),
    (MessageFlags::DONTROUTE, libc::MSG_DONTROUTE),
    (MessageFlags::CTRUNC, libc::MSG_CTRUNC),
    (MessageFlags::TRUNC, libc::MSG_TRUNC),
    (MessageFlags::DONTWAIT, os::DONT_WAIT),
    (MessageFlags::EOR, libc::MSG_EOR),
    (MessageFlags::WAITALL, libc::MSG_WAITALL),
    (MessageFlags::NOSIGNAL, libc::MSG_NOSIGNAL),
];

/// The control messages whose data has one layout for the guest and every host.
const CONTROLS: Pairs<Name, (c_int, c_int)> = &[
    ((Level::IP, 8), (libc::IPPROTO_IP, libc::IP_PKTINFO)),
    ((Level::IPV6, 50), (libc::IPPROTO_IPV6, libc::IPV6_PKTINFO)),
    ((Level::IPV6, 52), (libc::IPPROTO_IPV6, libc::IPV6_HOPLIMIT)),
    ((Level::IPV6, 67), (libc::IPPROTO_IPV6, libc::IPV6_TCLASS)),
];

/// Room for the most descriptors that one message carries, and for every other kind beside them.
/// It is never short, because Darwin leaks the descriptors that do not fit.
const CONTROL_WORDS: usize = 512;

/// A control message. The data is in the guest's layout.
pub enum Control<F> {
    Rights(Vec<F>),
    Other(Name, Vec<u8>),
}

#[derive(Default)]
pub struct Outgoing {
    pub to: Option<Address>,
    pub controls: Vec<Control<Arc<File>>>,
}

pub struct Incoming {
    pub bytes: Vec<u8>,
    pub from: Address,
    pub controls: Vec<Control<File>>,
    pub flags: MessageFlags,
}

fn flag_pairs() -> impl Iterator<Item = &'static (MessageFlags, c_int)> {
    FLAGS.iter().chain(if portable() { &[] } else { os::FLAGS })
}

fn control_tables() -> [Pairs<Name, (c_int, c_int)>; 2] {
    [CONTROLS, if portable() { &[] } else { os::CONTROLS }]
}

fn host_flags(flags: MessageFlags) -> c_int {
    flag_pairs().filter(|pair| flags.contains(pair.0)).fold(0, |all, pair| all | pair.1)
}

/// Lays out control messages. Words give the block the alignment of any header.
fn pack(controls: &[Control<Arc<File>>]) -> Result<(Vec<u64>, usize)> {
    let (mut block, mut len) = (Vec::new(), 0);
    for control in controls {
        let ((level, kind), data) = match control {
            Control::Rights(files) => {
                let numbers: Vec<RawFd> = files.iter().map(|file| file.as_raw_fd()).collect();
                ((libc::SOL_SOCKET, libc::SCM_RIGHTS), numbers.as_bytes().to_vec())
            }
            Control::Other(name, data) => {
                (to_host(&control_tables(), *name).ok_or(Errno::EINVAL)?, data.clone())
            }
        };
        // SAFETY: the block has room for the header and the data at `len`, which is aligned for a header.
        unsafe {
            let space = libc::CMSG_SPACE(data.len() as _) as usize;
            block.resize((len + space).div_ceil(8), 0u64);
            let header = block.as_mut_ptr().byte_add(len).cast::<libc::cmsghdr>();
            ((*header).cmsg_level, (*header).cmsg_type) = (level, kind);
            (*header).cmsg_len = libc::CMSG_LEN(data.len() as _) as _;
            ptr::copy_nonoverlapping(data.as_ptr(), libc::CMSG_DATA(header), data.len());
            len += space;
        }
    }
    Ok((block, len))
}

pub fn send(socket: &File, bytes: &[u8], extra: &Outgoing, flags: MessageFlags) -> Result<usize> {
    let to = extra.to.as_ref().map(HostAddress::new).transpose()?;
    let (mut block, len) = pack(&extra.controls)?;
    let mut piece =
        libc::iovec { iov_base: bytes.as_ptr().cast_mut().cast(), iov_len: bytes.len() };
    // SAFETY: zeroes are a valid value of this C struct.
    let mut message: libc::msghdr = unsafe { zeroed() };
    (message.msg_iov, message.msg_iovlen) = (&raw mut piece, 1);
    if let Some(to) = &to {
        (message.msg_name, message.msg_namelen) = (to.as_ptr().cast_mut().cast(), to.len);
    }
    if len > 0 {
        (message.msg_control, message.msg_controllen) = (block.as_mut_ptr().cast(), len as _);
    }
    // SAFETY: all that the message points to outlives the call, which only reads it.
    check(unsafe { libc::sendmsg(socket.as_raw_fd(), &message, host_flags(flags)) })
        .map(|sent| sent as usize)
}

/// Receives up to `len` bytes. `MSG_TRUNC`, which Darwin does not take, is the caller's job.
pub fn receive(socket: &File, len: usize, flags: MessageFlags) -> Result<Incoming> {
    if flags.contains(MessageFlags::ERRQUEUE) && portable() {
        return Err(Errno::EAGAIN);
    }
    let mut bytes = Vec::<u8>::new();
    bytes.try_reserve_exact(len).or(Err(Errno::ENOMEM))?;
    let (mut from, mut block) = (HostAddress::room(), [0u64; CONTROL_WORDS]);
    let mut piece = libc::iovec { iov_base: bytes.as_mut_ptr().cast(), iov_len: len };
    // SAFETY: zeroes are a valid value of this C struct.
    let mut message: libc::msghdr = unsafe { zeroed() };
    (message.msg_iov, message.msg_iovlen) = (&raw mut piece, 1);
    (message.msg_name, message.msg_namelen) = (from.as_mut_ptr().cast(), from.len);
    (message.msg_control, message.msg_controllen) =
        (block.as_mut_ptr().cast(), size_of_val(&block) as _);
    // SAFETY: the message points to room of the sizes that it gives, and the host fills as many bytes as it says.
    let controls = unsafe {
        let got = check(libc::recvmsg(
            socket.as_raw_fd(),
            &mut message,
            host_flags(flags - MessageFlags::TRUNC),
        ))?;
        bytes.set_len(len.min(got as usize));
        unpack(&message)
    };
    from.len = message.msg_namelen;
    let flags = flag_pairs()
        .filter(|pair| message.msg_flags & pair.1 != 0)
        .map(|pair| pair.0)
        .collect::<MessageFlags>();
    let reported = MessageFlags::OOB
        | MessageFlags::EOR
        | MessageFlags::TRUNC
        | MessageFlags::CTRUNC
        | MessageFlags::ERRQUEUE;
    Ok(Incoming { bytes, from: from.address(), controls, flags: flags & reported })
}

/// # Safety
///
/// `recvmsg` must have just filled `message`.
unsafe fn unpack(message: &libc::msghdr) -> Vec<Control<File>> {
    let mut controls = Vec::new();
    // SAFETY: the host wrote whole headers, each with the data that it counts, and the descriptors are new.
    unsafe {
        let mut next = libc::CMSG_FIRSTHDR(message);
        while let Some(header) = next.as_ref() {
            let start = libc::CMSG_DATA(next);
            let data = slice::from_raw_parts(
                start,
                next.byte_add(header.cmsg_len as _).byte_offset_from_unsigned(start),
            );
            controls.extend(match (header.cmsg_level, header.cmsg_type) {
                (libc::SOL_SOCKET, libc::SCM_RIGHTS) => {
                    // Darwin makes no descriptors for a peek, and gives zeroes in their place.
                    let numbers = data
                        .as_chunks()
                        .0
                        .iter()
                        .map(|&bytes| RawFd::from_ne_bytes(bytes))
                        .filter(|&number| number > 0);
                    let files = numbers.filter_map(|number| own(number).ok());
                    let private = files.inspect(|file| {
                        _ = rustix::io::fcntl_setfd(file, rustix::io::FdFlags::CLOEXEC)
                    });
                    Some(Control::Rights(private.map(File::from).collect()))
                }
                (libc::SOL_SOCKET, libc::SCM_TIMESTAMP)
                    if data.len() >= size_of::<libc::timeval>() =>
                {
                    let time = start.cast::<libc::timeval>().read_unaligned();
                    let time = Timeval { tv_sec: time.tv_sec as _, tv_usec: time.tv_usec as _ };
                    Some(Control::Other(SO_TIMESTAMP, time.as_bytes().into()))
                }
                name => {
                    to_guest(&control_tables(), name).map(|name| Control::Other(name, data.into()))
                }
            });
            next = libc::CMSG_NXTHDR(message, next);
        }
    }
    controls
}
