//! Message queues. The body is the messages in order, each a [`Header`] and its text.

use std::ops::Range;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::store::{Kind, Object, Store, now, persist};
use crate::abi::fs::Access;
use crate::abi::ipc::{Command, GetFlags, MsgFlags, MsgStatus, Permissions, Versioned};
use crate::abi::{Addr, Errno, Prot, Result};
use crate::handler::Context;
use crate::host;
use crate::user::{Out, Ptr};

/// `MSGMAX`
const LONGEST: u32 = 8192;
/// `MSGMNB`: the bytes that a queue holds, unless the superuser allows it more.
const CAPACITY: u32 = 16_384;
/// The size of the type that starts a message in guest memory.
const TYPE_SIZE: u32 = size_of::<i32>() as u32;

#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Header {
    kind: i32,
    len: u32,
}

type Queue = Object<MsgStatus>;

impl Kind for MsgStatus {
    const NAME: &str = "msg";

    fn permissions(&mut self) -> &mut Permissions {
        &mut self.msg_perm
    }

    fn touch(&mut self) {
        self.msg_ctime = now();
    }
}

impl Queue {
    /// The type of each message, and where it is in the body with its header.
    fn messages(&self) -> impl Iterator<Item = (i32, Range<usize>)> {
        let mut start = 0;
        std::iter::from_fn(move || {
            let (header, rest) = Header::read_from_prefix(&self.body[start..]).ok()?;
            let end = start + size_of::<Header>() + rest.len().min(header.len as usize);
            Some((header.kind, std::mem::replace(&mut start, end)..end))
        })
    }

    fn choose(&self, wanted: i32, flags: MsgFlags) -> Option<(i32, Range<usize>)> {
        let mut messages = self.messages();
        match wanted {
            0 => messages.next(),
            1.. => {
                messages.find(|(kind, _)| (*kind == wanted) != flags.contains(MsgFlags::MSG_EXCEPT))
            }
            _ => messages
                .filter(|(kind, _)| *kind <= wanted.saturating_neg())
                .min_by_key(|(kind, _)| *kind),
        }
    }
}

pub fn msgget(_: &mut Context<'_>, key: i32, flags: GetFlags) -> Result<u32> {
    let make = |_, queue: &mut Queue| {
        queue.status.msg_qbytes = CAPACITY;
        Ok(())
    };
    Store::lock()?.find_or_make(key, flags, |_| true, make)
}

pub fn msgsnd(cx: &mut Context<'_>, id: i32, message: Addr, len: u32, flags: MsgFlags) -> Result {
    let (kind, pid) = (Ptr::<i32>::new(message).read(cx.guest)?, cx.task.pid);
    if len > LONGEST || kind < 1 {
        return Err(Errno::EINVAL);
    }
    let text = Ptr::<u8>::new(message + TYPE_SIZE).read_array(cx.guest, len as usize)?;
    persist(cx, id, None, |queue: &mut Queue| {
        queue.permit(Access::W_OK)?;
        let old = queue.status;
        let (msg_cbytes, msg_qnum) = (old.msg_cbytes.saturating_add(len), old.msg_qnum + 1);
        if msg_cbytes.max(msg_qnum) > old.msg_qbytes {
            return if flags.contains(MsgFlags::IPC_NOWAIT) {
                Err(Errno::EAGAIN)
            } else {
                Ok(None)
            };
        }
        queue.body.extend([Header { kind, len }.as_bytes(), &text].concat());
        queue.status = MsgStatus { msg_cbytes, msg_qnum, msg_lspid: pid, msg_stime: now(), ..old };
        Ok(Some(()))
    })
}

pub fn msgrcv(
    cx: &mut Context<'_>,
    id: i32,
    to: Addr,
    room: i32,
    wanted: i32,
    flags: MsgFlags,
) -> Result<u32> {
    let (room, pid) = (usize::try_from(room).or(Err(Errno::EINVAL))?, cx.task.pid);
    if flags.contains(MsgFlags::MSG_COPY) {
        return Err(Errno::ENOSYS);
    }
    if cx.guest.accessible(to, TYPE_SIZE, Prot::WRITE) < TYPE_SIZE {
        return Err(Errno::EFAULT);
    }
    let (kind, mut text) = persist(cx, id, None, |queue: &mut Queue| {
        queue.permit(Access::R_OK)?;
        let Some((kind, place)) = queue.choose(wanted, flags) else {
            return if flags.contains(MsgFlags::IPC_NOWAIT) {
                Err(Errno::ENOMSG)
            } else {
                Ok(None)
            };
        };
        if place.len() - size_of::<Header>() > room && !flags.contains(MsgFlags::MSG_NOERROR) {
            return Err(Errno::E2BIG);
        }
        let text: Vec<u8> = queue.body.drain(place).skip(size_of::<Header>()).collect();
        let old = queue.status;
        let (msg_cbytes, msg_qnum) =
            (old.msg_cbytes.saturating_sub(text.len() as u32), old.msg_qnum.saturating_sub(1));
        queue.status = MsgStatus { msg_cbytes, msg_qnum, msg_lrpid: pid, msg_rtime: now(), ..old };
        Ok(Some((kind, text)))
    })?;
    text.truncate(room);
    Out::new(to).write_array(cx.guest, &[kind.as_bytes(), &text].concat())?;
    Ok(text.len() as u32)
}

pub fn msgctl(
    cx: &mut Context<'_>,
    id: i32,
    Versioned(command): Versioned,
    status: Ptr<MsgStatus>,
) -> Result {
    let store = Store::lock()?;
    match command {
        Command::IPC_RMID => store.remove::<MsgStatus>(id),
        Command::IPC_STAT => store.with(id, |queue: &mut Queue| {
            queue.permit(Access::R_OK)?;
            status.out().write(cx.guest, queue.status)
        }),
        Command::IPC_SET => store.with(id, |queue: &mut Queue| {
            let new = status.read(cx.guest)?;
            if new.msg_qbytes > CAPACITY && host::euid() != 0 {
                return Err(Errno::EPERM);
            }
            queue.status.msg_qbytes = new.msg_qbytes;
            queue.set_permissions(new.msg_perm);
            Ok(())
        }),
        _ => Err(Errno::EINVAL),
    }
}
