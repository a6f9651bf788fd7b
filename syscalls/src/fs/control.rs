//! Closing, duplicating and locking descriptors, and `fcntl`.

use super::descriptors::Slot;
use super::file::OpenFile;
use crate::abi::fs::{CloseRangeFlags, Fcntl, Fd, Flock, Flock64, FlockFlags, OpenFlags};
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

fn takes_wide_lock(command: Fcntl) -> bool {
    use Fcntl as F;
    matches!(
        command,
        F::GETLK64 | F::SETLK64 | F::SETLKW64 | F::OFD_GETLK | F::OFD_SETLK | F::OFD_SETLKW
    )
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

fn lock(cx: &mut Context<'_>, file: &OpenFile, command: Fcntl, wanted: Flock64) -> Result<Flock64> {
    let host = file.host().ok_or(Errno::EINVAL)?;
    cx.task.process.descriptors.lock().has_locked = true;
    cx.block(|| host::locks::record(&host.file, command, wanted))
}

fn wide_lock(
    cx: &mut Context<'_>,
    file: &OpenFile,
    command: Fcntl,
    record: Ptr<Flock64>,
) -> Result {
    let wanted = record.read(cx.guest)?;
    let found = lock(cx, file, command, wanted)?;
    if matches!(command, Fcntl::GETLK64 | Fcntl::OFD_GETLK) {
        record.out().write(cx.guest, found)
    } else {
        Ok(())
    }
}

fn narrow_lock(
    cx: &mut Context<'_>,
    file: &OpenFile,
    command: Fcntl,
    record: Ptr<Flock>,
) -> Result {
    let Flock { l_type, l_whence, l_start, l_len, l_pid } = record.read(cx.guest)?;
    let wanted = Flock64 { l_type, l_whence, l_start: l_start.into(), l_len: l_len.into(), l_pid };
    let Flock64 { l_type, l_whence, l_start, l_len, l_pid } = lock(cx, file, command, wanted)?;
    if command != Fcntl::GETLK {
        return Ok(());
    }
    let (l_start, l_len) =
        (l_start.try_into().or(Err(Errno::EOVERFLOW))?, l_len.try_into().unwrap_or(i32::MAX));
    record.out().write(cx.guest, Flock { l_type, l_whence, l_start, l_len, l_pid })
}

pub fn flock(cx: &mut Context<'_>, fd: Fd, operation: FlockFlags) -> Result {
    let file = cx.file(fd)?;
    let host = file.host().ok_or(Errno::EINVAL)?;
    cx.block(|| host::locks::whole_file(&host.file, operation))
}
