//! System V IPC.
//!
//! The objects are files in a folder of the user's, described in [`store`]. So they are shared by
//! all the guests of one user and outlive them, as the kernel's would, but the host's programs do
//! not see them. The host's own would not do: macOS allows 4 MiB of shared memory in all, and
//! cannot attach it at a 4 KiB boundary.

pub mod memory;
pub mod messages;
pub mod semaphores;
mod store;

use crate::abi::ipc::{Command, IpcCall, Kludge, Versioned};
use crate::abi::time::Timespec;
use crate::abi::{Addr, Errno, Result, Word};
use crate::handler::{Context, Handler};
use crate::task::Outcome;
use crate::user::{Out, Ptr};

/// The one call that served all three kinds before Linux 5.1.
pub fn ipc(
    cx: &mut Context<'_>,
    call: IpcCall,
    first: u32,
    second: u32,
    third: u32,
    pointer: Addr,
    fifth: u32,
) -> Result<Outcome> {
    let (version, call) = (call.0 >> 16, IpcCall(call.0 & 0xffff));
    let command = match call {
        IpcCall::SEMCTL => Some(third),
        IpcCall::MSGCTL | IpcCall::SHMCTL => Some(second),
        _ => None,
    };
    let takes_struct =
        |word| [Command::IPC_STAT, Command::IPC_SET].contains(&Versioned::from_word(word).0);
    if command.is_some_and(|word| takes_struct(word) && word & Versioned::WIDE == 0) {
        return Err(Errno::EINVAL);
    }
    let at = pointer.0;
    match call {
        IpcCall::SEMOP => semaphores::semtimedop::<Timespec>.run(cx, &[first, at, second, 0, 0, 0]),
        IpcCall::SEMTIMEDOP => {
            semaphores::semtimedop::<Timespec>.run(cx, &[first, at, second, fifth, 0, 0])
        }
        IpcCall::SEMGET => semaphores::semget.run(cx, &[first, second, third, 0, 0, 0]),
        IpcCall::SEMCTL if pointer.is_null() => Err(Errno::EINVAL),
        IpcCall::SEMCTL => semaphores::semctl
            .run(cx, &[first, second, third, Ptr::new(pointer).read(cx.guest)?, 0, 0]),
        IpcCall::MSGSND => messages::msgsnd.run(cx, &[first, at, second, third, 0, 0]),
        IpcCall::MSGRCV if version == 0 => {
            let Kludge { msgp, msgtyp } =
                Ptr::new(pointer).read_optional(cx.guest)?.ok_or(Errno::EINVAL)?;
            messages::msgrcv.run(cx, &[first, msgp.0, second, msgtyp as u32, third, 0])
        }
        IpcCall::MSGRCV => messages::msgrcv.run(cx, &[first, at, second, fifth, third, 0]),
        IpcCall::MSGGET => messages::msgget.run(cx, &[first, second, 0, 0, 0, 0]),
        IpcCall::MSGCTL => messages::msgctl.run(cx, &[first, second, at, 0, 0, 0]),
        IpcCall::SHMAT => {
            let start = memory::shmat(cx, first as i32, pointer, Word::from_word(second))?;
            Out::new(Addr(third)).write(cx.guest, start).and(Ok(Outcome::Return(0)))
        }
        IpcCall::SHMDT => memory::shmdt.run(cx, &[at, 0, 0, 0, 0, 0]),
        IpcCall::SHMGET => memory::shmget.run(cx, &[first, second, third, 0, 0, 0]),
        IpcCall::SHMCTL => memory::shmctl.run(cx, &[first, second, at, 0, 0, 0]),
        _ => Err(Errno::ENOSYS),
    }
}
