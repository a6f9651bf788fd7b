//! Advisory locks: those of `fcntl` on records, and `flock`.

use super::file::OpenFile;
use crate::abi::fs::{Fcntl, Fd, Flock, Flock64, FlockFlags};
use crate::abi::{Errno, Result};
use crate::handler::Context;
use crate::host::fs as host;
use crate::user::Ptr;

pub fn takes_wide_lock(command: Fcntl) -> bool {
    use Fcntl as F;
    matches!(
        command,
        F::GETLK64 | F::SETLK64 | F::SETLKW64 | F::OFD_GETLK | F::OFD_SETLK | F::OFD_SETLKW
    )
}

fn lock(cx: &mut Context<'_>, file: &OpenFile, command: Fcntl, wanted: Flock64) -> Result<Flock64> {
    let host = file.host().ok_or(Errno::EINVAL)?;
    cx.task.process.descriptors.lock().has_locked = true;
    cx.block(|| host::locks::record(&host.file, command, wanted))
}

pub fn wide_lock(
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

pub fn narrow_lock(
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
