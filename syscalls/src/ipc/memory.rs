//! Shared memory. A segment's bytes are its object's annex, and attaching maps that file.

use std::fs::File;
use std::path::PathBuf;

use super::store::{self, Kind, Object, Store, now};
use crate::abi::fs::Access;
use crate::abi::ipc::{
    AttachFlags, Command, DOOMED, GetFlags, PRIVATE, Permissions, ShmStatus, Versioned,
};
use crate::abi::{Addr, Errno, PAGE_SIZE, Prot, Result};
use crate::guest::{Backing, MapRequest, MappedFile, Placement};
use crate::handler::Context;
use crate::user::Ptr;

/// The topic of the notes that count attachments.
const ATTACHED: u32 = 0;

type Segment = Object<ShmStatus>;

impl Kind for ShmStatus {
    const NAME: &str = "shm";

    fn permissions(&mut self) -> &mut Permissions {
        &mut self.shm_perm
    }

    fn touch(&mut self) {
        self.shm_ctime = now();
    }

    fn is_spent(segment: &Segment) -> bool {
        segment.status.shm_perm.mode & DOOMED != 0 && segment.total(ATTACHED) == 0
    }
}

struct Attachment {
    id: i32,
    start: Addr,
    len: u32,
    /// The name of its mapping.
    name: PathBuf,
}

/// The segments that a process has attached.
#[derive(Default)]
pub struct Attachments(Vec<Attachment>);

impl Attachments {
    /// To be called in the child of a `fork`.
    pub fn after_fork(&self) {
        self.0.iter().for_each(|attachment| recount(attachment.id, 1));
    }

    /// To be called when the program's memory goes.
    pub fn forget_all(&mut self) {
        self.0.drain(..).for_each(|attachment| recount(attachment.id, -1));
    }
}

impl Segment {
    fn count(&mut self, change: i32) {
        self.note(ATTACHED, change);
        self.status.shm_lpid = std::process::id();
        if change > 0 {
            self.status.shm_atime = now();
        } else {
            self.status.shm_dtime = now();
        }
    }
}

/// The mapping stands whether or not its segment can still be found.
fn recount(id: i32, change: i32) {
    _ = Store::lock().and_then(|store| {
        store.with(id, |segment: &mut Segment| {
            segment.count(change);
            Ok(())
        })
    });
}

fn whole_pages(size: u32) -> Result<u32> {
    size.checked_next_multiple_of(PAGE_SIZE).filter(|&len| len > 0).ok_or(Errno::EINVAL)
}

pub fn shmget(cx: &mut Context<'_>, key: i32, size: u32, flags: GetFlags) -> Result<u32> {
    let store = Store::lock()?;
    let make = |id, segment: &mut Segment| {
        let len = whole_pages(size)?;
        (segment.status.shm_segsz, segment.status.shm_cpid) = (size, cx.task.pid);
        Ok(store::create(&store.annex(id))?.set_len(len.into())?)
    };
    store.find_or_make(key, flags, |segment: &Segment| size <= segment.status.shm_segsz, make)
}

pub fn shmat(cx: &mut Context<'_>, id: i32, wanted: Addr, flags: AttachFlags) -> Result<Addr> {
    let at = if flags.contains(AttachFlags::RND) { wanted.page_start() } else { wanted };
    let placement = match (at.is_null(), flags.contains(AttachFlags::REMAP)) {
        (true, false) => Placement::Near(at),
        (false, false) if at.page_offset() == 0 => Placement::FixedNoReplace(at),
        (false, true) if at.page_offset() == 0 => Placement::Fixed(at),
        _ => return Err(Errno::EINVAL),
    };
    let (writable, executable) =
        (!flags.contains(AttachFlags::RDONLY), flags.contains(AttachFlags::EXEC));
    let (mut prot, mut access) = (Prot::READ, Access::R_OK);
    prot.set(Prot::WRITE, writable);
    prot.set(Prot::EXEC, executable || cx.task.reads_imply_exec());
    access.set(Access::W_OK, writable);
    access.set(Access::X_OK, executable);
    let store = Store::lock()?;
    store.with(id, |segment: &mut Segment| {
        segment.permit(access)?;
        let file = File::options().read(true).write(writable).open(store.annex(id))?;
        let name = PathBuf::from(format!("/SYSV{:08x} (deleted)", { segment.status.shm_perm.key }));
        let (len, backing) = (
            whole_pages(segment.status.shm_segsz)?,
            Backing::File(MappedFile { file: &file, path: &name, offset: 0, writable }),
        );
        let mapped = cx.guest.map(MapRequest { placement, len, prot, shared: true, backing });
        let start =
            mapped.map_err(|error| if error == Errno::EEXIST { Errno::EINVAL } else { error })?;
        segment.count(1);
        cx.task.process.attachments.lock().0.push(Attachment { id, start, len, name });
        Ok(start)
    })
}

pub fn shmdt(cx: &mut Context<'_>, start: Addr) -> Result {
    let Attachment { id, len, name, .. } = {
        let attachments = &mut cx.task.process.attachments.lock().0;
        attachments.remove(
            attachments
                .iter()
                .rposition(|attachment| attachment.start == start)
                .ok_or(Errno::EINVAL)?,
        )
    };
    // The guest may have put other mappings in parts of the range.
    let mut parts = cx.guest.mappings();
    parts.retain(|part| {
        part.name == name
            && part.start - start < len
            && part.offset == u64::from(part.start - start)
    });
    recount(id, -1);
    if parts.is_empty() {
        return Err(Errno::EINVAL);
    }
    parts.iter().try_for_each(|part| cx.guest.unmap(part.start, part.len))
}

pub fn shmctl(
    cx: &mut Context<'_>,
    id: i32,
    Versioned(command): Versioned,
    status: Ptr<ShmStatus>,
) -> Result {
    Store::lock()?.with(id, |segment: &mut Segment| match command {
        Command::IPC_RMID => {
            let old = segment.status.shm_perm;
            segment.status.shm_perm = Permissions { key: PRIVATE, mode: old.mode | DOOMED, ..old };
            Ok(())
        }
        Command::IPC_STAT => {
            segment.permit(Access::R_OK)?;
            status.out().write(
                cx.guest,
                ShmStatus { shm_nattch: segment.total(ATTACHED), ..segment.status },
            )
        }
        Command::IPC_SET => status.read(cx.guest).map(|new| segment.set_permissions(new.shm_perm)),
        _ => Err(Errno::EINVAL),
    })
}
