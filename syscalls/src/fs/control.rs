//! Closing and duplicating descriptors, and `fcntl`.

use super::descriptors::Slot;
use super::file::OpenFile;
use super::locks::{narrow_lock, takes_wide_lock, wide_lock};
use crate::abi::fs::{CloseRangeFlags, Fcntl, Fd, OpenFlags};
use crate::abi::stat::FileKind;
use crate::abi::{Addr, Errno, Result, Word};
use crate::handler::Context;
use crate::host::fs as host;
use crate::user::Ptr;

const FD_CLOEXEC: u32 = 1;
const DN_MULTISHOT: u32 = 1 << 31;
/// `F_SEAL_SEAL`: no seal can be added.
const SEALED: u32 = 1;
/// The capacity of a pipe that the host cannot resize.
const PIPE_SIZE: u32 = 65_536;
/// Those of [`host_command`] that neither signal another process nor hold one up.
const HARMLESS_COMMANDS: [Fcntl; 5] =
    [Fcntl::GETOWN, Fcntl::GETPIPE_SZ, Fcntl::SETPIPE_SZ, Fcntl::GET_SEALS, Fcntl::ADD_SEALS];

pub fn close(cx: &mut Context<'_>, fd: Fd) -> Result {
    cx.task.process.descriptors.lock().close(fd)
}

pub fn close_range(cx: &mut Context<'_>, first: u32, last: u32, flags: CloseRangeFlags) -> Result {
    let is_shared = cx.task.process.threads.lock().ids().len() > 1;
    if first > last || flags.known()?.contains(CloseRangeFlags::UNSHARE) && is_shared {
        return Err(Errno::EINVAL);
    }
    let mut table = cx.task.process.descriptors.lock();
    if flags.contains(CloseRangeFlags::CLOEXEC) {
        table.mark_range(first..=last);
    } else {
        table.close_range(first..=last);
    }
    Ok(())
}

pub fn dup(cx: &mut Context<'_>, fd: Fd) -> Result<Fd> {
    cx.install_from(0, Slot { file: cx.any_file(fd)?, close_on_exec: false })
}

pub fn dup2(cx: &mut Context<'_>, old: Fd, new: Fd) -> Result<Fd> {
    if old == new { cx.any_file(old).and(Ok(new)) } else { dup3(cx, old, new, OpenFlags::empty()) }
}

pub fn dup3(cx: &mut Context<'_>, old: Fd, new: Fd, flags: OpenFlags) -> Result<Fd> {
    let close_on_exec = !flags.only(OpenFlags::CLOEXEC)?.is_empty();
    if old == new {
        return Err(Errno::EINVAL);
    }
    if new.0 as u32 >= cx.descriptor_limit() {
        return Err(Errno::EBADF);
    }
    let slot = Slot { file: cx.any_file(old)?, close_on_exec };
    cx.task.process.descriptors.lock().put(new, slot);
    Ok(new)
}

pub fn fcntl(cx: &mut Context<'_>, fd: Fd, command: Fcntl, argument: u32) -> Result<u32> {
    if takes_wide_lock(command) { Err(Errno::EINVAL) } else { fcntl64(cx, fd, command, argument) }
}

pub fn fcntl64(cx: &mut Context<'_>, fd: Fd, command: Fcntl, argument: u32) -> Result<u32> {
    let file = cx.any_file(fd)?;
    match command {
        Fcntl::DUPFD | Fcntl::DUPFD_CLOEXEC if argument >= cx.descriptor_limit() => {
            Err(Errno::EINVAL)
        }
        Fcntl::DUPFD | Fcntl::DUPFD_CLOEXEC => Ok(cx
            .install_from(argument, Slot { file, close_on_exec: command != Fcntl::DUPFD })?
            .0 as u32),
        Fcntl::GETFD => Ok(cx.task.process.descriptors.lock().slot(fd)?.close_on_exec.into()),
        Fcntl::SETFD => set_close_on_exec(cx, fd, argument & FD_CLOEXEC != 0).and(Ok(0)),
        Fcntl::GETFL => Ok(file.flags()?.bits()),
        _ if file.opened.contains(OpenFlags::PATH) => Err(Errno::EBADF),
        Fcntl::SETFL => set_flags(cx, &file, OpenFlags::from_word(argument)).and(Ok(0)),
        Fcntl::GETLK | Fcntl::SETLK | Fcntl::SETLKW => {
            narrow_lock(cx, &file, command, Ptr::new(Addr(argument))).and(Ok(0))
        }
        _ if takes_wide_lock(command) => {
            wide_lock(cx, &file, command, Ptr::new(Addr(argument))).and(Ok(0))
        }
        _ => {
            cx.in_sandbox_only_if(HARMLESS_COMMANDS.contains(&command), Errno::EPERM)?;
            host_command(&file, command, argument)
        }
    }
}

pub fn set_flags(cx: &Context<'_>, file: &OpenFile, flags: OpenFlags) -> Result {
    // With `O_ASYNC`, a terminal signals its whole foreground group.
    let is_harmless = !flags.contains(OpenFlags::ASYNC) || file.flags()?.contains(OpenFlags::ASYNC);
    cx.in_sandbox_only_if(is_harmless, Errno::EPERM)?;
    file.set_flags(flags)
}

pub fn set_close_on_exec(cx: &mut Context<'_>, fd: Fd, on: bool) -> Result {
    cx.task.process.descriptors.lock().slot(fd)?.close_on_exec = on;
    Ok(())
}

fn host_command(open: &OpenFile, command: Fcntl, argument: u32) -> Result<u32> {
    let host = open.host().ok_or(Errno::EINVAL)?;
    let (file, is_memfd) = (&*host.file, host.label.is_some());
    host::own_command(file, command, argument).unwrap_or_else(|| match command {
        Fcntl::GETOWN => Ok(host::owner(file)? as u32),
        Fcntl::SETOWN => host::set_owner(file, argument as i32).and(Ok(0)),
        Fcntl::GETPIPE_SZ | Fcntl::SETPIPE_SZ if host.kind != FileKind::IFO => Err(Errno::EBADF),
        Fcntl::SETPIPE_SZ if argument > PIPE_SIZE => Err(Errno::EPERM),
        // A pipe may be larger than was asked, and the call says how large it is.
        Fcntl::GETPIPE_SZ | Fcntl::SETPIPE_SZ => Ok(PIPE_SIZE),
        Fcntl::GET_SEALS if is_memfd => Ok(SEALED),
        Fcntl::ADD_SEALS if is_memfd => Err(Errno::EPERM),
        // Asking for no events ends the notifications, of which there are none.
        Fcntl::NOTIFY if argument & !DN_MULTISHOT == 0 => Ok(0),
        _ => Err(Errno::EINVAL),
    })
}
