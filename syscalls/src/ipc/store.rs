//! Where the objects are kept.
//!
//! An object is one file: its status, the *notes* of the processes that have a stake in it, and
//! a body. A call locks the folder, reads the file, and writes it back if it has changed it.
//! A call that must wait tries again at short intervals.
//!
//! No process can be relied on to withdraw its notes, since it may be killed. So each holds a
//! record lock on its own byte of a common file, which the host drops when it ends, and whoever
//! next opens an object settles the notes of those that are gone.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::Duration;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::abi::fs::{Access, Fcntl, Flock64, LockKind};
use crate::abi::ipc::{GetFlags, PERMISSIONS, PRIVATE, Permissions};
use crate::abi::time::Clock;
use crate::abi::{Errno, Record, Result};
use crate::handler::Context;
use crate::host;
use crate::host::fs::locks;
use crate::signal::waiting::Deadline;

/// Linux's limit on the objects of a kind, near enough.
const MOST_OBJECTS: usize = 4096;

/// The status struct of a kind of object.
pub trait Kind: Record + Default {
    /// The extension of its files.
    const NAME: &str;

    fn permissions(&mut self) -> &mut Permissions;

    /// Records that its permissions or settings were changed just now.
    fn touch(&mut self);

    /// Does what the end of a process does about one of its notes.
    fn settle(_object: &mut Object<Self>, _note: Note) {}

    /// Whether the object has no more reason to exist.
    fn is_spent(_object: &Object<Self>) -> bool {
        false
    }
}

/// A process's stake in an object: a count that is not zero, about a topic of the kind's choosing.
#[derive(Clone, Copy, PartialEq, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Note {
    pub pid: u32,
    pub topic: u32,
    pub count: i32,
}

pub struct Object<K> {
    pub status: K,
    pub notes: Vec<Note>,
    pub body: Vec<u8>,
}

impl<K: Kind> Object<K> {
    fn decode(bytes: &[u8]) -> Option<Self> {
        let (status, rest) = K::read_from_prefix(bytes).ok()?;
        let (count, rest) = u32::read_from_prefix(rest).ok()?;
        let (notes, body) = rest.split_at_checked(count as usize * size_of::<Note>())?;
        let notes = notes
            .chunks(size_of::<Note>())
            .filter_map(|note| Note::read_from_bytes(note).ok())
            .collect();
        Some(Self { status, notes, body: body.into() })
    }

    fn encode(&self) -> Vec<u8> {
        [
            self.status.as_bytes(),
            (self.notes.len() as u32).as_bytes(),
            self.notes.as_bytes(),
            &self.body,
        ]
        .concat()
    }

    /// Adds to this process's count about a topic.
    pub fn note(&mut self, topic: u32, change: i32) {
        let pid = std::process::id();
        match self.notes.iter_mut().find(|note| (note.pid, note.topic) == (pid, topic)) {
            Some(note) => note.count = note.count.saturating_add(change),
            None => self.notes.push(Note { pid, topic, count: change }),
        }
        self.notes.retain(|note| note.count != 0);
    }

    /// The sum of every process's count about a topic.
    pub fn total(&self, topic: u32) -> u32 {
        self.notes
            .iter()
            .filter(|note| note.topic == topic)
            .map(|note| note.count.max(0) as u32)
            .sum()
    }

    /// Every user of the folder is the creator, so the owner's permissions are the ones that count.
    pub fn permit(&mut self, wanted: Access) -> Result {
        let granted = Access::from_bits_truncate(self.status.permissions().mode >> 6);
        if granted.contains(wanted) || host::euid() == 0 { Ok(()) } else { Err(Errno::EACCES) }
    }

    /// The part of `IPC_SET` that all kinds have.
    pub fn set_permissions(&mut self, new: Permissions) {
        let old = self.status.permissions();
        *old = Permissions {
            uid: new.uid,
            gid: new.gid,
            mode: old.mode & !PERMISSIONS | new.mode & PERMISSIONS,
            ..*old
        };
        self.status.touch();
    }
}

pub fn now() -> u64 {
    host::time::now(Clock::REALTIME).unwrap_or_default().as_secs()
}

struct Home {
    folder: PathBuf,
    /// It is never closed, which would drop our lock.
    register: File,
}

impl Home {
    fn get() -> Result<&'static Self> {
        static HOME: OnceLock<Result<Home>> = OnceLock::new();
        let open = || {
            let folder = host::fs::private_folder("ipc")?;
            let register = create(&folder.join("processes"))?;
            Ok(Self { folder, register })
        };
        HOME.get_or_init(open).as_ref().map_err(|error| *error)
    }

    fn byte_of(&self, pid: u32, command: Fcntl) -> Result<Flock64> {
        let lock = Flock64 {
            l_type: LockKind::WRLCK.0 as i16,
            l_start: pid.into(),
            l_len: 1,
            ..Flock64::default()
        };
        locks::record(&self.register, command, lock)
    }

    fn is_alive(&self, pid: u32) -> bool {
        pid == std::process::id()
            || !self
                .byte_of(pid, Fcntl::GETLK)
                .is_ok_and(|lock| lock.l_type == LockKind::UNLCK.0 as i16)
    }
}

/// The folder, locked.
pub struct Store {
    home: &'static Home,
    _turn: File,
}

impl Store {
    pub fn lock() -> Result<Self> {
        let home = Home::get()?;
        home.byte_of(std::process::id(), Fcntl::SETLK)?;
        Ok(Self { home, _turn: locks::hold(&home.folder)? })
    }

    fn path<K: Kind>(&self, id: i32) -> PathBuf {
        self.home.folder.join(format!("{id}.{}", K::NAME))
    }

    /// A file for contents too large to rewrite, which goes with its object.
    pub fn annex(&self, id: i32) -> PathBuf {
        self.home.folder.join(format!("{id}.annex"))
    }

    pub fn remove<K: Kind>(&self, id: i32) -> Result {
        fs::remove_file(self.path::<K>(id)).or(Err(Errno::EINVAL))?;
        _ = fs::remove_file(self.annex(id));
        Ok(())
    }

    /// Lets `action` change an object, whether it succeeds or not. A missing one is `EINVAL`.
    pub fn with<K: Kind, R>(
        &self,
        id: i32,
        action: impl FnOnce(&mut Object<K>) -> Result<R>,
    ) -> Result<R> {
        let path = self.path::<K>(id);
        let before = fs::read(&path).or(Err(Errno::EINVAL))?;
        let mut object = Object::<K>::decode(&before).ok_or(Errno::EINVAL)?;
        let (living, gone) = object.notes.iter().partition(|note| self.home.is_alive(note.pid));
        object.notes = living;
        Vec::into_iter(gone).for_each(|note| K::settle(&mut object, note));
        let result = if K::is_spent(&object) { Err(Errno::EINVAL) } else { action(&mut object) };
        let after = object.encode();
        if K::is_spent(&object) {
            self.remove::<K>(id)?;
        } else if after != before {
            overwrite(&path, &after)?;
        }
        result
    }

    fn ids<K: Kind>(&self) -> Result<Vec<i32>> {
        let id = |entry: fs::DirEntry| {
            entry.file_name().to_str()?.strip_suffix(K::NAME)?.strip_suffix('.')?.parse().ok()
        };
        Ok(fs::read_dir(&self.home.folder)?.flatten().filter_map(id).collect())
    }

    /// A number that no object of any kind has had for a long time.
    fn new_id(&self) -> Result<i32> {
        let path = self.home.folder.join("last");
        let last =
            fs::read(&path).ok().and_then(|bytes| i32::read_from_bytes(&bytes).ok()).unwrap_or(0);
        let id = last.wrapping_add(1) & i32::MAX;
        overwrite(&path, id.as_bytes()).and(Ok(id))
    }

    /// The `get` calls. `suits` checks an object that exists, and `make` fills in a new one.
    pub fn find_or_make<K: Kind>(
        &self,
        key: i32,
        flags: GetFlags,
        suits: impl Fn(&Object<K>) -> bool,
        make: impl FnOnce(i32, &mut Object<K>) -> Result,
    ) -> Result<u32> {
        let (ids, mode) = (self.ids::<K>()?, flags.bits() & PERMISSIONS);
        let check = |object: &mut Object<K>| match Permissions::clone(object.status.permissions()) {
            other if other.key != key || key == PRIVATE => Ok(None),
            _ if flags.contains(GetFlags::CREAT | GetFlags::EXCL) => Ok(Some(Err(Errno::EEXIST))),
            _ if !suits(object) => Ok(Some(Err(Errno::EINVAL))),
            _ => Ok(Some(object.permit(Access::from_bits_truncate(mode >> 6 | mode >> 3 | mode)))),
        };
        if let Some(found) =
            ids.iter().find_map(|&id| Some(self.with(id, check).ok()??.and(Ok(id as u32))))
        {
            return found;
        }
        if key != PRIVATE && !flags.contains(GetFlags::CREAT) {
            return Err(Errno::ENOENT);
        }
        if ids.len() >= MOST_OBJECTS {
            return Err(Errno::ENOSPC);
        }
        let (id, host::Ids { euid, egid, .. }) = (self.new_id()?, host::ids());
        let mut object = Object { status: K::default(), notes: Vec::new(), body: Vec::new() };
        *object.status.permissions() = Permissions {
            key,
            uid: euid,
            gid: egid,
            cuid: euid,
            cgid: egid,
            mode,
            ..Permissions::default()
        };
        object.status.touch();
        make(id, &mut object)?;
        overwrite(&self.path::<K>(id), &object.encode()).and(Ok(id as u32))
    }
}

/// Opens a file of the store for reading and writing, making it whatever the guest's umask is.
pub fn create(path: &Path) -> Result<File> {
    let file = File::options().read(true).write(true).create(true).truncate(false).open(path)?;
    file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o600))?;
    Ok(file)
}

/// Emptying the file first would lose it if we were killed, and makes some hosts write to the disk.
fn overwrite(path: &Path, bytes: &[u8]) -> Result {
    let mut file = create(path)?;
    file.write_all(bytes)?;
    Ok(file.set_len(bytes.len() as u64)?)
}

/// Repeats `attempt` until it gives a result. At the deadline it fails with `EAGAIN`.
pub fn persist<K: Kind, R>(
    cx: &mut Context<'_>,
    id: i32,
    deadline: Option<Deadline>,
    mut attempt: impl FnMut(&mut Object<K>) -> Result<Option<R>>,
) -> Result<R> {
    const FIRST_PAUSE: Duration = Duration::from_micros(50);
    const LONGEST_PAUSE: Duration = Duration::from_millis(10);
    let mut pause = FIRST_PAUSE;
    loop {
        let result = Store::lock()?.with(id, &mut attempt);
        match result {
            Ok(Some(result)) => return Ok(result),
            Ok(None) => {}
            Err(Errno::EINVAL) if pause > FIRST_PAUSE => return Err(Errno::EIDRM),
            Err(error) => return Err(error),
        }
        let left = deadline.map_or(pause, Deadline::left);
        if left.is_zero() {
            return Err(Errno::EAGAIN);
        }
        cx.sleep_through(Some(Deadline::after(pause.min(left)))).map_err(Errno::not_restarted)?;
        pause = LONGEST_PAUSE.min(pause * 2);
    }
}
