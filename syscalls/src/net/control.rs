//! Control messages in guest memory, and the descriptors that they carry.

use std::fs::File;
use std::sync::Arc;

use zerocopy::{FromBytes, IntoBytes};

use crate::abi::fs::Fd;
use crate::abi::net::{CmsgHdr, Level, MessageFlags, SCM_RIGHTS};
use crate::abi::{Addr, Errno, Result};
use crate::fs::file::OpenFile;
use crate::handler::Context;
use crate::host::net::message::Control;
use crate::user::Ptr;

const HEADER: usize = size_of::<CmsgHdr>();
const ALIGNMENT: usize = 4;
/// Linux's `optmem_max`.
const MOST_BYTES: u32 = 128 * 1024;
/// Linux's `SCM_MAX_FD`.
const MOST_RIGHTS: usize = 253;

pub fn read(cx: &Context<'_>, start: Addr, len: u32) -> Result<Vec<Control<Arc<File>>>> {
    cx.in_sandbox_only_if(len == 0, Errno::EPERM)?;
    if len > MOST_BYTES {
        return Err(Errno::ENOBUFS);
    }
    let block = Ptr::<u8>::new(start).read_array(cx.guest, len as usize)?;
    let (mut rest, mut controls, mut rights) = (&block[..], Vec::new(), Vec::new());
    while let Ok((header, _)) = CmsgHdr::read_from_prefix(rest) {
        let data = rest.get(HEADER..header.cmsg_len as usize).ok_or(Errno::EINVAL)?;
        match (Level(header.cmsg_level), header.cmsg_type) {
            SCM_RIGHTS => {
                rights.extend(data.as_chunks().0.iter().map(|&bytes| Fd(i32::from_le_bytes(bytes))))
            }
            name => controls.push(Control::Other(name, data.into())),
        }
        rest =
            rest.get((header.cmsg_len as usize).next_multiple_of(ALIGNMENT)..).unwrap_or_default();
    }
    if rights.len() > MOST_RIGHTS || controls.is_empty() && (1..HEADER).contains(&block.len()) {
        return Err(Errno::EINVAL);
    }
    if !rights.is_empty() {
        // What exists only in this process cannot leave it.
        let host_file = |fd| {
            let open = cx.any_file(fd)?;
            open.host()
                .filter(|host| !host.socket.is_framed)
                .map(|host| host.file.clone())
                .ok_or(Errno::EOPNOTSUPP)
        };
        controls.push(Control::Rights(rights.into_iter().map(host_file).collect::<Result<_>>()?));
    }
    Ok(controls)
}

/// Lays out as much as fits in `room` bytes, and says whether that is all. Descriptors that fit
/// get numbers, and the others are closed.
pub fn pack(
    cx: &Context<'_>,
    controls: Vec<Control<File>>,
    room: usize,
    flags: MessageFlags,
) -> (Vec<u8>, bool) {
    let (mut block, mut is_whole) = (Vec::new(), true);
    for control in controls {
        let Some(space) = room.checked_sub(block.len() + HEADER) else { return (block, false) };
        let ((level, cmsg_type), data) = match control {
            Control::Other(name, mut data) => {
                is_whole &= data.len() <= space;
                data.truncate(space);
                (name, data)
            }
            Control::Rights(_) if cx.sandbox().is_some() => {
                is_whole = false;
                continue;
            }
            Control::Rights(files) => {
                let count = files.len();
                let install = |file| {
                    cx.install(OpenFile::received(file), flags.contains(MessageFlags::CMSG_CLOEXEC))
                        .ok()
                };
                let numbers: Vec<Fd> =
                    files.into_iter().take(space / size_of::<Fd>()).map_while(install).collect();
                is_whole &= numbers.len() == count;
                if numbers.is_empty() {
                    continue;
                }
                (SCM_RIGHTS, numbers.as_bytes().into())
            }
        };
        block.extend(
            CmsgHdr { cmsg_len: (HEADER + data.len()) as u32, cmsg_level: level.0, cmsg_type }
                .as_bytes(),
        );
        block.extend(data);
        block.resize(block.len().next_multiple_of(ALIGNMENT).min(room), 0);
    }
    (block, is_whole)
}
