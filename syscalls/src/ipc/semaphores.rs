//! Semaphore sets. The body is an array of [`Semaphore`].

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::store::{Kind, Note, Object, Store, now, persist};
use crate::abi::fs::Access;
use crate::abi::ipc::{
    Command, GetFlags, Permissions, SemFlags, SemOperation, SemStatus, Versioned,
};
use crate::abi::time::TimeFormat;
use crate::abi::{Addr, Errno, Result};
use crate::handler::Context;
use crate::signal::waiting::Deadline;
use crate::user::{Out, Ptr};

/// `SEMMSL`
const MOST_SEMAPHORES: u32 = 32_000;
/// `SEMOPM`
const MOST_OPERATIONS: u32 = 500;
/// `SEMVMX`
const MOST_VALUE: i32 = 32_767;

/// The topics of notes, each with a semaphore's index added: what to add at the process's end,
/// and how many of its threads wait for an increase or for zero.
const UNDO: u32 = 0;
const AWAITS_MORE: u32 = 1 << 16;
const AWAITS_ZERO: u32 = 2 << 16;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Semaphore {
    value: i32,
    /// Who last used it.
    pid: u32,
}

type Set = Object<SemStatus>;

impl Kind for SemStatus {
    const NAME: &str = "sem";

    fn permissions(&mut self) -> &mut Permissions {
        &mut self.sem_perm
    }

    fn touch(&mut self) {
        self.sem_ctime = now();
    }

    fn settle(set: &mut Set, note: Note) {
        if let Ok(old) = set.semaphore(note.topic - UNDO) {
            set.store(
                note.topic - UNDO,
                old.value.saturating_add(note.count).clamp(0, MOST_VALUE),
                note.pid,
            );
        }
    }
}

impl Set {
    fn semaphore(&self, index: u32) -> Result<Semaphore> {
        let bytes = self.body.chunks(size_of::<Semaphore>()).nth(index as usize);
        bytes.and_then(|bytes| Semaphore::read_from_bytes(bytes).ok()).ok_or(Errno::EINVAL)
    }

    fn store(&mut self, index: u32, value: i32, pid: u32) {
        if let Some(bytes) = self.body.chunks_exact_mut(size_of::<Semaphore>()).nth(index as usize)
        {
            bytes.copy_from_slice(Semaphore { value, pid }.as_bytes());
        }
    }

    /// Sets values outright, which cancels every process's adjustment of them.
    fn assign(&mut self, first: u32, values: &[i32], pid: u32) -> Result<u32> {
        self.permit(Access::W_OK)?;
        if values.iter().any(|value| !(0..=MOST_VALUE).contains(value)) {
            return Err(Errno::ERANGE);
        }
        values.iter().zip(first..).for_each(|(&value, index)| self.store(index, value, pid));
        self.notes
            .retain(|note| !(first..first + values.len() as u32).contains(&(note.topic - UNDO)));
        self.status.touch();
        Ok(0)
    }

    /// Does all of the operations, or none and returns the one that has to wait.
    fn operate(&mut self, operations: &[SemOperation], pid: u32) -> Result<Option<SemOperation>> {
        if operations.iter().any(|operation| u32::from(operation.sem_num) >= self.status.sem_nsems)
        {
            return Err(Errno::EFBIG);
        }
        self.permit(if operations.iter().any(|operation| operation.sem_op != 0) {
            Access::W_OK
        } else {
            Access::R_OK
        })?;
        let mut trial =
            Self { status: self.status, notes: self.notes.clone(), body: self.body.clone() };
        for &operation in operations {
            let (index, change) = (u32::from(operation.sem_num), i32::from(operation.sem_op));
            let value = trial.semaphore(index)?.value + change;
            if value < 0 || change == 0 && value != 0 {
                return Ok(Some(operation));
            }
            if value > MOST_VALUE {
                return Err(Errno::ERANGE);
            }
            trial.store(index, value, pid);
            if flags(operation).contains(SemFlags::SEM_UNDO) {
                trial.note(UNDO + index, -change);
            }
        }
        trial.status.sem_otime = now();
        *self = trial;
        Ok(None)
    }
}

fn flags(operation: SemOperation) -> SemFlags {
    SemFlags::from_bits_retain(operation.sem_flg.into())
}

pub fn semget(_: &mut Context<'_>, key: i32, count: u32, flags: GetFlags) -> Result<u32> {
    if count > MOST_SEMAPHORES {
        return Err(Errno::EINVAL);
    }
    let make = |_, set: &mut Set| {
        set.status.sem_nsems = count;
        set.body = vec![0; count as usize * size_of::<Semaphore>()];
        if count > 0 { Ok(()) } else { Err(Errno::EINVAL) }
    };
    Store::lock()?.find_or_make(key, flags, |set: &Set| count <= set.status.sem_nsems, make)
}

pub fn semtimedop<T: TimeFormat>(
    cx: &mut Context<'_>,
    id: i32,
    operations: Ptr<SemOperation>,
    count: u32,
    timeout: Ptr<T>,
) -> Result {
    let operations = match count {
        0 => return Err(Errno::EINVAL),
        1..=MOST_OPERATIONS => operations.read_array(cx.guest, count as usize)?,
        _ => return Err(Errno::E2BIG),
    };
    let deadline =
        timeout.read_optional(cx.guest)?.map(T::duration).transpose()?.map(Deadline::after);
    let (pid, mut awaited) = (cx.task.pid, None);
    let result = persist(cx, id, deadline, |set: &mut Set| {
        awaited.take().into_iter().for_each(|topic| set.note(topic, -1));
        let Some(stuck) = set.operate(&operations, pid)? else { return Ok(Some(())) };
        if flags(stuck).contains(SemFlags::IPC_NOWAIT) {
            return Err(Errno::EAGAIN);
        }
        let topic =
            if stuck.sem_op == 0 { AWAITS_ZERO } else { AWAITS_MORE } + u32::from(stuck.sem_num);
        set.note(*awaited.insert(topic), 1);
        Ok(None)
    });
    if let Some(topic) = awaited {
        _ = Store::lock()?.with(id, |set: &mut Set| {
            set.note(topic, -1);
            Ok(())
        });
    }
    result
}

pub fn semctl(
    cx: &mut Context<'_>,
    id: i32,
    index: u32,
    Versioned(command): Versioned,
    argument: Addr,
) -> Result<u32> {
    let (store, pid) = (Store::lock()?, cx.task.pid);
    if command == Command::IPC_RMID {
        return store.remove::<SemStatus>(id).and(Ok(0));
    }
    store.with(id, |set: &mut Set| {
        let count = set.status.sem_nsems;
        if ![Command::IPC_SET, Command::SETVAL, Command::SETALL].contains(&command) {
            set.permit(Access::R_OK)?;
        }
        match command {
            Command::IPC_STAT => Out::new(argument).write(cx.guest, set.status).and(Ok(0)),
            Command::IPC_SET => Ptr::<SemStatus>::new(argument)
                .read(cx.guest)
                .map(|new| set.set_permissions(new.sem_perm))
                .and(Ok(0)),
            Command::GETPID => Ok(set.semaphore(index)?.pid),
            Command::GETVAL => Ok(set.semaphore(index)?.value as u32),
            Command::GETNCNT => set.semaphore(index).map(|_| set.total(AWAITS_MORE + index)),
            Command::GETZCNT => set.semaphore(index).map(|_| set.total(AWAITS_ZERO + index)),
            Command::GETALL => {
                let values = (0..count)
                    .map(|index| Ok(set.semaphore(index)?.value as u16))
                    .collect::<Result<Vec<_>>>()?;
                Out::new(argument).write_array(cx.guest, &values).and(Ok(0))
            }
            Command::SETVAL => {
                set.semaphore(index).and_then(|_| set.assign(index, &[argument.0 as i32], pid))
            }
            Command::SETALL => {
                let values = Ptr::<u16>::new(argument).read_array(cx.guest, count as usize)?;
                set.assign(0, &values.into_iter().map(i32::from).collect::<Vec<_>>(), pid)
            }
            _ => Err(Errno::EINVAL),
        }
    })
}
